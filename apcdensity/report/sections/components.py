"""What the model found, and how it was tuned."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from apcdensity.diagnostics.sensitivities import sensitivity
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.report.baselines import LARGE_TABLE
from apcdensity.report.document import Block, Facts, Numbers, Paragraph, Picture
from apcdensity.report.numbers import number
from apcdensity.report.plots.components import plot_component
from apcdensity.report.plots.maps import plot_pilot, plot_surface
from apcdensity.report.plots.tuning import kappa_curve, plot_kappa, plot_sensitivity
from apcdensity.report.subject import Subject

MEANINGS = {
    "cohort": "The size of each cohort. The values sum to 1.",
    "age": "How a cohort's total is spread over the ages. The values sum to 1.",
    "period": "What all cohorts share in a period. It is 1 at the last period.",
    "season": "The pattern that repeats in each cycle. It averages 1.",
    "speed": "Phi: how fast each cohort develops. Above 1, it is faster than the first cohort.",
}


def components(subject: Subject) -> Iterator[Block]:
    fit = subject.fit
    fitted = {
        "effective parameters": number(float(fit.parameters)),
        "dispersion": f"{number(float(fit.dispersion))} (a cell's variance over its mean)",
        "converged": "yes" if fit.converged else "no",
    }
    yield Facts({"model": fit.name, **fit.choices, **fitted})
    if subject.draws and fit.effects:
        yield Paragraph(
            "A pointwise band holds the true value at any one point; a simultaneous band holds the whole curve. "
            "Where data are sparse, a band may run off the scale."
        )
    surface = Picture(
        partial(plot_surface, fit), "The model's value for each cell. The line marks the end of the data."
    )
    has_pilot = getattr(fit, "pilot", None) is not None
    if has_pilot:  # first, so that the two share a row
        yield Picture(partial(plot_pilot, fit), "The smoothed data, before the model's structure is imposed.")
        yield surface
    for name in fit.effects:
        yield Picture(partial(plot_component, subject.result, name, level=subject.level), MEANINGS.get(name, name))
    if fit.effects:
        yield Numbers("Components", _with_bands(subject))
    if not has_pilot:
        yield surface
    yield from _kappa(subject)


def _with_bands(subject: Subject) -> pl.DataFrame:
    draws = subject.draws
    if not draws or any(("component", name) not in draws.kept for name in subject.fit.effects):
        return subject.fit.components()
    whole = draws.components(subject.level, simultaneous=True)
    bands = {f"simultaneous_{side}": whole[side] for side in ("lower", "upper")}
    return draws.components(subject.level).with_columns(**bands)


def _kappa(subject: Subject) -> Iterator[Block]:
    model, curve = subject.fit.model, kappa_curve(subject.fit)
    if curve is not None:
        yield Numbers("Kappa", curve)
        yield Picture(partial(plot_kappa, subject.fit), "How well each kappa suits the data. Lower is better.")
    has_kappa = isinstance(model, Calendar) and model.normalisation is None
    if has_kappa and subject.has_sums and subject.table.values.size <= LARGE_TABLE:
        varied = sensitivity(
            subject.table, model, horizon=subject.horizon, exposure=subject.exposure, jobs=subject.jobs
        )
        yield Numbers("Sensitivity to kappa", varied.overview())
        yield Picture(partial(plot_sensitivity, varied), "The total to come, had kappa been fixed at each value.")
        yield Picture(partial(plot_component, varied, "period"), "The period effect under each of those kappas.")
