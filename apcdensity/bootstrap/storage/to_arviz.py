"""Draws as ArviZ data, on both its 0.23 and 1.x lines."""

from typing import Any

import arviz
import xarray as xr

from apcdensity import __version__
from apcdensity.arrays import Array
from apcdensity.bootstrap.samples import Samples
from apcdensity.models.forecast.region import By

MEANING = {
    "bootstrap": "Independent bootstrap draws, not a posterior. R-hat and effective sample size do not apply.",
    "posterior": "Draws from the posterior. The fit reports R-hat and effective sample size for the chains.",
}


def to_arviz(draws: Samples) -> Any:
    fit, table = draws.fit, draws.fit.table
    labels = table.to_frame().drop("value", "exposure", strict=False)
    cells = {column.name: ("cell", column.to_numpy()) for column in labels}
    observed = xr.Dataset({"value": ("cell", table.observations)}, {"cell": range(labels.height)})
    groups: dict[str, Any] = {
        "posterior": _components(draws),
        "predictions": _forecasts(draws),
        "posterior_predictive": xr.Dataset({"value": _chain(draws.plan.simulated_tables(), cell=observed["cell"])}),
        "observed_data": observed,
    }
    if table.exposure is not None:
        groups["constant_data"] = observed.copy(data={"value": table.summed(table.weights)}).rename(value="exposure")
    label = {
        "inference_library": "apcdensity",
        "inference_library_version": __version__,
        "method": fit.origin_of_draws,
        "description": MEANING[fit.origin_of_draws],
        "model": fit.name,
        "seed": str(draws.seed),
        "scheme": draws.scheme,
        "interval": draws.interval,
    }
    for name, group in groups.items():
        groups[name] = (group.assign_coords(cells) if "cell" in group.dims else group).assign_attrs(label)
    # ArviZ 1.0 replaced its own container by xarray's.
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def _components(draws: Samples) -> xr.Dataset:
    """The components, and the total so that ArviZ's defaults show it for a model that has none."""
    variables = {} if draws.plan.region.holds_rates else {"total": _chain(draws.samples("total"))}
    for name in [name for what, name in draws.kept if what == "component"]:
        samples = draws.component_samples(name)
        labels = draws.fit.component_labels(name, samples.shape[1]).to_numpy()
        variables[f"{name}_effect"] = _chain(samples, **{draws.fit.describe_component(name).axis: labels})
    return xr.Dataset(variables)


def _forecasts(draws: Samples) -> xr.Dataset:
    region = draws.plan.region
    if region.holds_rates:
        labels = {column.name: ("future_cell", column.to_numpy()) for column in region.labels("cell")}
        rates = draws.samples("cell")
        return xr.Dataset({"rate": _chain(rates, future_cell=range(rates.shape[1]))}, labels)
    sums: tuple[By, ...] = ("period", "cohort")
    variables = {f"by_{by}": _chain(draws.samples(by), **{by: region.labels(by)[by].to_numpy()}) for by in sums}
    return xr.Dataset({"total": _chain(draws.samples("total")), **variables})


def _chain(samples: Array, **labels: Any) -> xr.DataArray:
    """Draws as one chain, with the labels of their further dimension."""
    coords = {"chain": [0], "draw": range(len(samples)), **labels}
    return xr.DataArray(samples[None].copy(), coords, dims=list(coords))
