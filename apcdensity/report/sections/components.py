"""What the model found, and how it was tuned."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from apcdensity.diagnostics.sensitivities import sensitivity
from apcdensity.models.model import as_model
from apcdensity.report.baselines import LARGE_TABLE
from apcdensity.report.document import Block, Facts, Numbers, Paragraph, Picture
from apcdensity.report.numbers import number
from apcdensity.report.plots.components import plot_component
from apcdensity.report.plots.maps import plot_pilot, plot_surface
from apcdensity.report.plots.tuning import plot_kappa, plot_sensitivity
from apcdensity.report.subject import Subject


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
    caption = "The model's value for each cell. The line marks the end of the data."
    surface = Picture(partial(plot_surface, fit), caption)
    has_pilot = fit.pilot is not None
    if has_pilot:  # first, so that the two share a row
        yield Picture(partial(plot_pilot, fit), "The smoothed data, before the model's structure is imposed.")
        yield surface
    for name in fit.effects:
        caption = fit.describe_component(name).meaning or name
        yield Picture(partial(plot_component, subject.source, name, level=subject.level), caption)
    if fit.effects:
        yield Numbers("Components", _with_bands(subject))
    if not has_pilot:
        yield surface
    yield from _tuning(subject)


def _with_bands(subject: Subject) -> pl.DataFrame:
    draws = subject.draws
    if not draws or any(("component", name) not in draws.kept for name in subject.fit.effects):
        return subject.fit.components()
    whole = draws.components(subject.level, simultaneous=True)
    bands = {f"simultaneous_{side}": whole[side] for side in ("lower", "upper")}
    return draws.components(subject.level).with_columns(**bands)


def _tuning(subject: Subject) -> Iterator[Block]:
    fit, model = subject.fit, as_model(subject.fit.model)
    if fit.tuning_curve is not None:
        tuned = fit.tuning_curve.frame.columns[0]
        yield Numbers(tuned.capitalize(), fit.tuning_curve.frame)
        yield Picture(partial(plot_kappa, fit), f"How well each {tuned} suits the data. Lower is better.")
    for over in model.sensitive_to if subject.has_sums and subject.table.values.size <= LARGE_TABLE else ():
        varied = sensitivity(
            subject.table, model, over, horizon=subject.horizon, exposure=subject.exposure, jobs=subject.jobs
        )
        yield Numbers(f"Sensitivity to {over}", varied.overview())
        yield Picture(partial(plot_sensitivity, varied), f"The total to come, had {over} been fixed at each value.")
        if fit.has_peak_ahead(subject.horizon, exposure=subject.exposure):
            caption = f"When the forecast peaks, had {over} been fixed at each value."
            yield Picture(partial(plot_sensitivity, varied, "peak_period"), caption)
        if "period" in fit.effects:
            yield Picture(partial(plot_component, varied, "period"), "The period effect under each of those values.")
