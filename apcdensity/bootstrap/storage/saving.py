"""Draws to a netCDF file of plain numbers and text. `loading` reads it, and must read every version ever written."""

import json
import os
import warnings
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from apcdensity import __version__
from apcdensity.bootstrap import rereserving
from apcdensity.bootstrap.plan import Plan, cell_stages
from apcdensity.bootstrap.samples import Samples
from apcdensity.bootstrap.storage.stored import StoredPlan
from apcdensity.errors import ApcWarning, InputError
from apcdensity.files import require_writable, write_file
from apcdensity.models.description.method import sentences
from apcdensity.models.forecast.region import Region
from apcdensity.parallel.signals import signals_held
from apcdensity.table import Table

FORMAT = "apcdensity draws"
FORMAT_VERSION = 5
MOST_CELL_DRAWS = 5_000_000
GRID, WIDER_GRID = ("row", "column"), ("later_row", "column")


def save_draws(draws: Samples, path: str | os.PathLike[str], cells: bool | None) -> None:
    require_writable(path)
    plan, fit = draws.plan, draws.fit
    if cells is None:
        cells = plan.region.holds_rates or plan.region.size * draws.size <= MOST_CELL_DRAWS
        cells = cells and not (isinstance(plan, StoredPlan) and not plan.cells)
    facts = {"asked": plan.draws, "size": draws.size, "seed": plan.seed, "horizon": plan.horizon}
    about = _about(**facts, scheme=plan.scheme, interval=draws.interval, components=list(fit.effects))
    groups = {
        "/": xr.Dataset(attrs={"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__, **about}),
        "/table": _table(fit.table),
        "/history": _table(fit.history),
        "/fit": _fit(plan),
        "/sums": _sums(draws),
        "/components": _components(draws),
        "/cells": _cells(plan) if cells else xr.Dataset(),
        "/one_year": _one_year(draws),
    }
    write_file(path, _as_netcdf(groups))


def _as_netcdf(groups: dict[str, xr.Dataset]) -> memoryview:
    """In memory, since HDF5 crashes the process when a write to the disk fails."""
    encoding = {name: _encoding(group) for name, group in groups.items()}
    with signals_held():  # h5py's callbacks and finalisers would drop a KeyboardInterrupt
        return xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf", encoding=encoding)


def _table(table: Table) -> xr.Dataset:
    grids = {"values": table.values, "exposure": table.exposure, "spans": table.spans, "incurred": table.incurred}
    about = _about(
        axes=[asdict(axis) for axis in (table.cohorts, table.ages, table.periods)],
        groups=table.groups and asdict(table.groups),
        kind=table.kind,
        ages_per_cohort=table.ages_per_cohort,
        value_name=table.value_name,
        notes=table.notes,
        provenance=dict(table.provenance),
    )
    arrays = grids | {"premium": table.premium}
    return xr.Dataset(
        {name: (GRID[: each.ndim], each) for name, each in arrays.items() if each is not None}, attrs=about
    )


def _fit(plan: Plan) -> xr.Dataset:
    fit = plan.fit
    surface = np.array(fit.surface, dtype=float)
    surface[fit.future] = fit.expected(fit.region())
    variables = {
        "surface": (GRID, surface),
        "future": (GRID, fit.future.astype(np.int8)),
        "fitted": ("observed_cell", fit.fitted_cells),
        "variance": ("observed_cell", fit.cell_variances),
        "simulated": (("simulation", "observed_cell"), plan.simulated_tables()),
    }
    if fit.later is not None:
        wider = np.array(fit.later.surface, dtype=float)
        wider[fit.later.future] = fit.expected(Region(fit.later.table, fit.later.future))
        variables["later_surface"] = (WIDER_GRID, wider)
        variables["later_future"] = (WIDER_GRID, fit.later.future.astype(np.int8))
        variables["drawn"] = (WIDER_GRID, plan.region.cells[:, : fit.table.shape[1]].astype(np.int8))
    if fit.tail_cells is not None:
        variables["before_tail"] = ("row", fit.tail_cells.so_far[: fit.table.shape[0]])
    if plan.region.exposure is not None:
        variables["future_exposure"] = ("future_cell", plan.region.exposure)
    about = _about(
        model=fit.name,
        cohorts_ahead=fit.cohorts_ahead,
        tail=fit.tail_ahead and fit.tail_ahead._asdict(),
        parameters=fit.parameters,
        converged=bool(fit.converged),
        choices=dict(fit.choices),
        notes=fit.notes,
        assumptions=sentences(fit.assumptions),
        methods=[method._asdict() for method in fit.methods(plan.scheme)],
        warnings=fit.warnings,
        own_outcomes=fit.draws_its_own_outcomes,
        noise=[fit.dispersion, fit.noise_level[1]],
        origin=fit.origin_of_draws,
        effective_draws=fit.effective_draws,
        descriptions={name: fit.describe_component(name) for name in fit.effects},
        exhibits=[
            each._asdict() | {"frame": each.frame.to_dict(as_series=False), "draw": None}
            for each in fit.exhibits()
            if each.frame is not None
        ],
        libraries=fit.libraries,
    )
    return xr.Dataset(variables, attrs=about)


def _sums(draws: Samples) -> xr.Dataset:
    """The raw sums at each stage of a draw, before any correction for bias."""
    sums = xr.Dataset()
    for by in () if draws.plan.region.holds_rates else ("period", "cohort"):
        stages = {stage: values for (what, stage), values in draws.kept.items() if what == by}
        labels = {"stage": list(stages), by: draws.plan.region.at_grain(fine=True).labels(by)[by].to_numpy()}
        sums[f"by_{by}"] = xr.DataArray(np.stack(list(stages.values())), labels, ("stage", "draw", by))
    return sums


def _components(draws: Samples) -> xr.Dataset:
    """Numbered, since a user's own model may give them names that netCDF forbids."""
    components = xr.Dataset()
    for number, (name, estimate) in enumerate(draws.fit.effects.items()):
        at = f"at_{number}"
        components.coords[at] = draws.fit.component_labels(name, len(estimate)).to_numpy()
        components[f"estimate_{number}"] = (at, estimate)
        if ("component", name) in draws.kept:
            components[f"draws_{number}"] = (("draw", at), draws.kept["component", name])
    return components


def _cells(plan: Plan) -> xr.Dataset:
    plan.require_room(3 * plan.region.size)
    stages = plan.collect(cell_stages)
    labels = {column.name: ("cell", column.to_numpy()) for column in plan.region.at_grain(fine=True).labels("cell")}
    values = (("stage", "draw", "cell"), np.stack(list(stages.values())))
    return xr.Dataset({"by_cell": values}, {"stage": [name for _, name in stages], **labels})


def _one_year(draws: Samples) -> xr.Dataset:
    """Loaded draws cannot refit, so the view is kept if it is at hand."""
    if rereserving.is_at_hand(draws):
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=ApcWarning):
            cells = rereserving.revalued(draws)
            about = _about(refits=max(draws.plan.revalued))
            return xr.Dataset({"revalued": (("expected_and_draws", "revalued_cell"), cells)}, attrs=about)
    return xr.Dataset()


def _about(**facts: Any) -> dict[str, str]:
    return {"about": json.dumps(facts, default=lambda fact: fact.item() if isinstance(fact, np.generic) else str(fact))}


def _encoding(group: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Compression, and a checksum so that a damaged file raises an error instead of giving wrong numbers."""
    return {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name, values in group.items() if values.size}
