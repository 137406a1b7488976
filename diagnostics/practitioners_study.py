"""Auto() beside the methods of demographers and epidemiologists, on deaths, births, nowcasts and cancer.

    python diagnostics/practitioners_study.py --data FOLDER

Each fit sees only the data up to its cut. FOLDER holds the files that are named below. Without it, each part runs once
on a bundled sample, which only shows that the script works.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import study

import apcdensity as apcd
from apcdensity.parallel import tasks

FIRST_CUT, CUT_EVERY, LEAST_YEARS, MOST_YEARS = 1975, 5, 20, 40
DAYS_SCORED = 7


@dataclass(frozen=True)
class FiveYearTrend(apcd.Model):
    """Myrskylä, Goldstein and Cheng (2013): each rate follows its line of the last five years for five more."""

    def estimate(self, table):
        laid_out = table.by_period()
        rates = laid_out.values / (1 if laid_out.exposure is None else laid_out.exposure)
        steps = np.minimum(np.arange(1, laid_out.ahead + 1), 5)
        ahead = np.maximum(rates[-1] + np.outer(steps, np.polyfit(np.arange(5), rates[-5:], 1)[0]), 0)
        return apcd.Fit(model=self, table=table, surface=laid_out.to_grid(np.vstack([rates, ahead])))


@dataclass(frozen=True)
class Entry:
    """A model, whether its intervals are scored, and how many of the last cohorts it sees."""

    model: apcd.Model
    has_draws: bool = True
    cohorts: int | None = None


@dataclass(frozen=True)
class Part:
    """`cuts` are pairs of a table and a cut. `score` gives one cut's rows: measure, miss, size and inside."""

    cuts: list
    entries: dict
    score: Callable


def scored(measure, miss, size, outcome, limits):
    inside = None if limits is None else (limits[0] <= outcome) & (outcome <= limits[1])
    columns = {"measure": measure, "miss": np.abs(miss), "size": size, "inside": inside}
    return pl.DataFrame(columns, schema_overrides={"size": pl.Float64, "inside": pl.Boolean})


def limits_of(samples):
    return None if samples is None else np.quantile(samples, [0.05, 0.95], axis=0)


class Forecast:
    """One fit's cells beside their outcomes. Future exposures are taken as known."""

    def __init__(self, table, past, horizon, entry, options):
        exposure = None if table.exposure is None else table
        fit, self.table, self.draws = entry.model.fit(past), table, None
        cells = fit.forecast("cell", horizon, exposure=exposure)
        known = table.to_frame().drop("period")
        self.cells = cells.join(known, on=["cohort", "age"], how="left", maintain_order="left")
        self.estimate, self.outcome = self.cells["estimate"].to_numpy(), self.cells["value"].to_numpy()
        self.exposure = np.ones(cells.height) if exposure is None else self.cells["exposure"].to_numpy()
        self.is_seen = (cells["cohort"] <= past.cohorts.label(past.shape[0] - 1)).to_numpy()
        if entry.has_draws:
            self.draws = apcd.resample(fit, options.draws, options.seed, horizon=horizon, exposure=exposure)
        self.samples = self.draws and self.draws.samples("cell")

    def sums(self, weights):
        """The estimates, outcomes and limits of weighted sums of the cells. `weights` has shape (cells, sums)."""
        limits = limits_of(None if self.samples is None else self.samples @ weights)
        return self.estimate @ weights, self.outcome @ weights, limits

    def cells_scored(self, measure, miss, size, chosen):
        limits = limits_of(None if self.samples is None else self.samples[:, chosen])
        return scored(measure, miss[chosen], size[chosen], self.outcome[chosen], limits)

    def summary_scored(self, measure, summary):
        """A summary by period, against the same one of the whole table."""
        if self.draws is None:
            return []
        truth = summary(apcd.resample(apcd.Naive().fit(self.table), 2, 1, horizon=1)).select("period", truth="estimate")
        rows = summary(self.draws).filter(status="forecast").join(truth, on="period")
        estimate, truth, *limits = (rows[name].to_numpy() for name in ("estimate", "truth", "lower", "upper"))
        return [scored(measure, estimate - truth, 1, truth, limits)]


def deaths(horizon, table, year, entry, options):
    seen = Forecast(table, table.cut(year).recent(MOST_YEARS), horizon, entry, options)
    # A cell without a death counts as half of one.
    miss, one = np.log(seen.estimate / np.maximum(seen.outcome, 0.5)), np.ones(len(seen.outcome))
    is_last = (seen.cells["period"] == year + horizon).to_numpy()
    rows = [
        seen.cells_scored("log rate", miss, one, seen.is_seen),
        seen.cells_scored(f"log rate in year {horizon}", miss, one, seen.is_seen & is_last),
        seen.cells_scored("log rate of later cohorts", miss, one, ~seen.is_seen),
    ]
    if options.data:
        rows += seen.summary_scored("life expectancy, years", lambda draws: draws.life_expectancy())
    return rows


def births(horizon, table, year, entry, options):
    seen = Forecast(table, table.cut(year).recent(MOST_YEARS), horizon, entry, options)
    miss, rates = (seen.estimate - seen.outcome) / seen.exposure, seen.outcome / seen.exposure
    rest = ((seen.cells["cohort"] == year - 30).to_numpy() / seen.exposure)[:, None]
    estimate, outcome, limits = seen.sums(rest)
    return [
        seen.cells_scored("rate, %", 100 * miss, rates, seen.is_seen),
        scored("rest of the cohort aged 30, children", estimate - outcome, 1, outcome, limits),
        *[seen.cells_scored("rate of later cohorts, %", 100 * miss, rates, ~seen.is_seen)] * entry.has_draws,
        *seen.summary_scored("total fertility, children", lambda draws: draws.total_fertility()),
    ]


def nowcasts(table, days, entry, options):
    rows = np.arange(table.shape[0])[:, None]
    past = table.before(table.period_count - days)
    past = past.keep(rows[:days] >= days - (entry.cohorts or days))
    seen = Forecast(table, past, None, entry, options)
    dates = table.cohorts.labels(np.arange(days - DAYS_SCORED, days)).to_numpy()
    by_day, totals = (
        seen.cells["cohort"].to_numpy()[:, None] == dates,
        table.filled[days - DAYS_SCORED : days].sum(axis=1),
    )
    found = []
    for measure, weights, size in (
        ("each day, %", by_day * 1.0, totals),
        ("sum of 7 days, %", by_day.sum(axis=1, keepdims=True) * 1.0, totals.sum()),
    ):
        estimate, outcome, limits = seen.sums(weights)
        found.append(scored(measure, 100 * (estimate - outcome), size, outcome, limits))
    return found


def cancer(table, period, entry, options):
    horizon = min(4, table.last_period - table.periods.position(period))
    seen = Forecast(table, table.cut(period), horizon, entry, options)
    periods = seen.cells["period"].to_numpy()
    estimate, outcome, limits = seen.sums((periods[:, None] == np.unique(periods)) * seen.is_seen[:, None] * 1.0)
    return [scored("each total, %", 100 * (estimate / outcome - 1), 1, outcome, limits)]


def every_fifth_year(tables, horizon):
    spans = ((table, *table.periods.labels([table.first_period, table.last_period])) for table in tables)
    return [
        (table, year)
        for table, first, last in spans
        for year in range(FIRST_CUT, last - horizon + 1, CUT_EVERY)
        if year - first + 1 >= LEAST_YEARS
    ]


def from_the_fourth(tables):
    return [(each, each.periods.label(at)) for each in tables for at in range(each.first_period + 3, each.last_period)]


def parts(folder):
    """Each is a function, so that only those that are run read their files."""
    auto = {"Auto()": Entry(apcd.Auto())}
    of_deaths = auto | {"LeeCarter()": Entry(apcd.LeeCarter())}
    of_births = auto | {
        "Frozen rates": Entry(apcd.Naive(), False),
        "Five-year trend": Entry(FiveYearTrend(future_cohorts=0), False),
    }
    of_cancer = auto | {"Nordpred()": Entry(apcd.Nordpred())}

    def of_reports(days):
        return auto | {f"Chain ladder on {days} days": Entry(apcd.ChainLadder(), cohorts=days)}

    if folder is None:
        testis, hus = (
            apcd.read("sample:testis-cancer", ages="15:44"),
            apcd.read("sample:hus", grain="day", max_delay=14),
        )
        return {
            "Deaths": lambda: Part([(testis, 1960)], of_deaths, partial(deaths, 2)),
            "Births": lambda: Part([(testis, 1960)], of_births, partial(births, 2)),
            "Reports": lambda: Part([(hus, 35)], of_reports(21), nowcasts),
            "Cancer": lambda: Part([(testis, 1960)], of_cancer, cancer),
        }

    def read(name, **options):
        return apcd.read(folder / name, **options)

    def groups(name, *columns, **options):
        return list(apcd.read_groups(folder / name, list(columns), **options).values())

    def mortality():
        uk = {"ages": "0:89", "periods": ":2019", "exposure": folder / "Exposures_1x1.txt"}
        british = [read("Deaths_1x1.txt", value=sex, **uk) for sex in ("Female", "Male")]
        return groups("mortality_denmark_france.csv", "country", "sex") + british

    def fertility():
        return [*groups("fertility_13_populations.csv", "country", value="births"), read("USAasfrRR.txt", ages="15:44")]

    def daily(name, days, **options):
        table = read(name, **options)
        return [(table, day) for day in days]

    return {
        "Deaths, 20 years": lambda: Part(every_fifth_year(mortality(), 20), of_deaths, partial(deaths, 20)),
        "Fertility, 15 years": lambda: Part(every_fifth_year(fertility(), 15), of_births, partial(births, 15)),
        "German COVID-19": lambda: Part(daily("covid_germany_2021.csv", range(70, 199, 4)), of_reports(60), nowcasts),
        "Mpox": lambda: Part(daily("mpox_nyc_diagnoses.csv", range(22, 85, 2), max_delay=14), of_reports(21), nowcasts),
        "Cancer": lambda: Part(from_the_fourth(groups("cancer_five_year.csv", "site")), of_cancer, cancer),
    }


def score_cut(part, options, cut):
    with warnings.catch_warnings(action="ignore", category=apcd.ApcWarning):
        found = {name: pl.concat(part.score(*cut, entry, options)) for name, entry in part.entries.items()}
    return pl.concat(frame.with_columns(model=pl.lit(name)) for name, frame in found.items())


def rows_of(name, part, options):
    cuts = part.cuts[:1] if options.quick else part.cuts
    scoring = partial(score_cut, replace(part, cuts=[]), options)
    outcomes = pl.concat(tasks.run(scoring, cuts, title=name, jobs=options.jobs))
    scores = outcomes.group_by("measure", "model", maintain_order=True).agg(
        error=pl.col("miss").sum() / pl.col("size").sum(), inside=pl.col("inside").mean()
    )
    for (measure,), each in scores.group_by("measure", maintain_order=True):
        figures = [f"{error:#.3g}" + ("" if held is None else f" ({held:.1%})") for _, _, error, held in each.rows()]
        peers = "; ".join(f"{model} {figure}" for model, figure in zip(each["model"][1:], figures[1:], strict=True))
        yield {"data": name, "cuts": len(cuts), "error of": measure, "Auto() (inside 90%)": figures[0], "peers": peers}


def main():
    parser = study.parser(__doc__, draws=1000)
    parser.add_argument("--data", type=Path, help="the folder of the data files")
    parser.add_argument("--only", default="", help="run only the parts whose name holds this text")
    options = parser.parse_args()
    options.draws = 20 if options.quick else options.draws
    chosen = {name: part for name, part in parts(options.data).items() if options.only.lower() in name.lower()}
    print(study.markdown([row for name, part in chosen.items() for row in rows_of(name, part(), options)]))


if __name__ == "__main__":
    main()
