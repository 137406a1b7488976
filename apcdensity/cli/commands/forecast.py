"""The main command."""

from functools import partial
from typing import TYPE_CHECKING, Any

import apcdensity as apcd
from apcdensity.cli.commands.documents import DocumentOptions
from apcdensity.cli.commands.job import Job
from apcdensity.cli.flags import refuse_flags
from apcdensity.cli.options.discount import DiscountOptions
from apcdensity.cli.options.draws import By, Fine, FutureExposure, Horizon, Quantiles, Simultaneous, quantiles_of
from apcdensity.cli.options.groups import SumOptions
from apcdensity.cli.output.streams import Output, tell
from apcdensity.cli.output.text import Frame
from apcdensity.errors import require_choice
from apcdensity.report.numbers import decimals_for, number, percent, rough_number

if TYPE_CHECKING:
    from apcdensity.bootstrap.result import Result


def forecast(
    *,
    by: By = None,
    horizon: Horizon = None,
    future_exposure: FutureExposure = None,
    quantiles: Quantiles = None,
    simultaneous: Simultaneous = False,
    fine: Fine = False,
    discounting: DiscountOptions,
    job: Job,
    summing: SumOptions,
    output: Output,
    documents: DocumentOptions,
) -> None:
    """Forecast the future cells, with intervals."""
    require_choice("--by", by or "period", ("period", "cohort", "cell", "total"))
    job.drawing.needed_for(quantiles=quantiles, simultaneous=simultaneous, correlation=summing.correlation)
    summing.check(job.grouping)
    if summing.combined:
        refuse_flags("with --combined", fine=fine)
    documents.check(job)
    tails, level, discount = quantiles_of(quantiles), job.drawing.coverage, discounting.chosen
    with job.run(horizon, future_exposure, summing.correlation) as result:
        sums: Any = by or ("cell" if result.holds_rates else "period")
        title = f"Forecast{' of rates' * result.holds_rates} {'in total' if sums == 'total' else f'by {sums}'}"
        title, shown = job.heading(discounting.stated(title, result), result), output.shown(result)
        if isinstance(result, apcd.Portfolio):
            total = ""
            if not result.holds_rates:
                total = _in_words("All segments", result.rounded().combined("total", level, discount=discount), level)
            view = shown.combined if summing.combined else partial(shown.forecast, fine=fine)
            output.show(view(sums, level, tails, simultaneous=simultaneous, discount=discount), title, total)
            if total and not output.is_text:
                tell(total)
            return
        frame = shown.forecast(sums, level, tails, simultaneous=simultaneous, fine=fine, discount=discount)
        has_footer = output.is_text and sums != "total" and not result.holds_rates
        output.show(frame, title, _footer(shown, sums, level, discount) if has_footer else "")
        documents.write(result, job, tails, discount)


def _footer(result: "Result", by: str, level: float, discount: Any) -> str:
    """The total, and the peak if the path rises to one and falls again."""
    lines = [_in_words("Total", result.forecast("total", level, discount=discount), level)]
    if discount is not None:
        return "\n".join([*lines, _in_words("Undiscounted", result.forecast("total", level), level)])
    if by == "period" and result.fit.has_peak_ahead(result.horizon, exposure=result.exposure):
        peak = result.peak(level)
        when = " in {period}" + (" ({period_lower} to {period_upper})" if result.draws else "")
        lines.append(_in_words("Peak", peak, level) + when.format(**peak.row(0, named=True)))
    return "\n".join(lines)


def _in_words(name: str, frame: Frame, level: float) -> str:
    row = frame.row(0, named=True)
    values = [row[column] for column in ("estimate", "lower", "upper") if column in row]
    decimals = decimals_for(values)
    estimate, limits = number(values[0], decimals), [rough_number(value, decimals) for value in values[1:]]
    name += ", partial as it lacks later cohorts" * bool(row.get("partial"))
    return f"{name}: {estimate}" + (f" ({percent(level)} interval {' to '.join(limits)})" if limits else "")
