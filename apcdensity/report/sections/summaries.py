"""What is usually reported from rates: total fertility, or life expectancy and the age-standardised rate."""

from collections.abc import Iterator
from functools import partial

from apcdensity.bootstrap.summaries import fertility, life_table, standards
from apcdensity.bootstrap.summaries.ages import AgeGroups, in_years
from apcdensity.bootstrap.summaries.schedules import Measure, Schedules
from apcdensity.errors import InputError
from apcdensity.report.document import Block, Numbers, Paragraph, Picture
from apcdensity.report.names import TOTAL_FERTILITY, Wording, life_expectancy_words, standardised_words
from apcdensity.report.plots.summaries import draw_summary
from apcdensity.report.subject import Subject

PER = 100_000
# The page shows so many years ahead. The workbook has all.
YEARS_SHOWN = 40


def summaries(subject: Subject) -> Iterator[Block]:
    table = subject.table
    if not (table.is_by_period and table.is_of_rates and subject.region.size) or not in_years(table):
        return
    schedules = Schedules(subject.for_tables._source(None), AgeGroups.of(table, "A summary"))
    measures: dict[str, tuple[Wording, Measure]] = {}
    if fertility.looks_like_fertility(table, schedules.ages):
        measures["Total fertility"] = TOTAL_FERTILITY, fertility.total_fertility(schedules)
    else:
        if life_table.looks_like_mortality(table, schedules.ages):
            at = schedules.ages.starts[0]
            try:
                measures["Life expectancy"] = (
                    life_expectancy_words(at),
                    life_table.life_expectancy(schedules, at, False),
                )
            except InputError as error:
                yield Paragraph(str(error))
        if measures or table.ages.unit == "year":
            measures["Standardised rate"] = _standardised(subject, schedules)
    if not measures:
        return
    frames = schedules.frames([measure for _, measure in measures.values()], subject.level, ())
    for (name, (words, _)), frame in zip(measures.items(), frames, strict=True):
        future = frame.filter(status="forecast").head(max(int(YEARS_SHOWN / max(table.periods.years or 1, 1)), 1))
        shown, past = frame.filter(status="observed").vstack(future), frame.filter(status="observed").tail(1)
        yield Paragraph(f"{words.title}: observed periods come from the data, and future ones from the forecast.")
        yield Picture(partial(draw_summary, shown, table, words, subject.level), f"{words.unit}.")
        rows = past.vstack(future) if subject.rounds_tables else frame
        caption = f"{words.unit}. The .xlsx report has every period."
        yield Numbers(name, rows.drop("mean", strict=False), caption, subject.headings | {"status": ""})


def _standardised(subject: Subject, schedules: Schedules) -> tuple[Wording, Measure]:
    """Truncated to the table's ages if it lacks some, which the title says. Small rates are given per 100,000."""
    groups, table = schedules.ages, subject.table
    per = PER if table.filled.sum() / table.weights.sum() < 0.1 else 1
    ages = None
    try:
        measure = standards.standardised_rate(groups, subject.standard, ages, per)
    except standards.LacksAgesError as error:
        ages = error.ages
        measure = standards.standardised_rate(groups, subject.standard, ages, per)
    return standardised_words(subject.standard, ages, per), measure
