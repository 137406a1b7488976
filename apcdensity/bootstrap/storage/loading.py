"""A netCDF file written by `Draws.save`, back to draws."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from apcdensity import __version__
from apcdensity.arrays import Array
from apcdensity.bootstrap.plan import Kept
from apcdensity.bootstrap.samples import Samples
from apcdensity.bootstrap.storage.migration import upgraded
from apcdensity.bootstrap.storage.saving import FORMAT, FORMAT_VERSION
from apcdensity.bootstrap.storage.stored import StoredFit, StoredModel, StoredPlan
from apcdensity.errors import InputError
from apcdensity.models.description.exhibits import Exhibit
from apcdensity.models.description.method import Method
from apcdensity.models.description.options import Prior
from apcdensity.models.forecast.components import Component
from apcdensity.models.forecast.later_cohorts import Later, cohorts_seen
from apcdensity.models.forecast.tail import Tail
from apcdensity.table import Axis, Bands, Groups, Table

# What HDF5, xarray and this module raise on a file that is cut short, altered or of another kind.
READ_ERRORS = (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError)


def read_samples(path: str | os.PathLike[str]) -> Samples:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give the path of one written by Draws.save.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf", phony_dims="access") as tree:
            _require_known_format(tree.attrs, path)
            return _draws(tree)
    except InputError:
        raise
    except READ_ERRORS as error:
        raise InputError(
            f"Cannot read {path}: it is damaged, or is not a file written by Draws.save ({error})."
        ) from error


def _require_known_format(attributes: Any, path: object) -> None:
    version = attributes.get("format_version")
    if str(attributes.get("format")) != FORMAT or not isinstance(version, Integral):
        raise InputError(f"{path} is a netCDF or HDF5 file, but not one written by Draws.save.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, written by apcdensity {attributes.get('written_by')}. "
            f"This is apcdensity {__version__}, which reads up to version {FORMAT_VERSION}: upgrade it."
        )


def _draws(tree: Any) -> Samples:
    about, components = _about(tree), tree["components"]
    effects = {name: components[f"estimate_{number}"].values for number, name in enumerate(about["components"])}
    fit = _fit(tree, effects)
    region, drawn = fit.reach(about["horizon"]), _optional(tree["fit"], "drawn")
    cells = region.cells if drawn is None or fit.tail_cells else drawn.astype(bool)
    region = replace(region, cells=cells, exposure=_optional(tree["fit"], "future_exposure"))
    kept: Kept = {("draw", "marker"): np.zeros(about["size"])}
    for number, name in enumerate(effects):
        if f"draws_{number}" in components:
            kept["component", name] = components[f"draws_{number}"].values
    for by in ("period", "cohort"):
        kept |= {(by, stage): values for stage, values in _stages(tree["sums"], f"by_{by}").items()}
    plan = StoredPlan(
        fit=fit,
        draws=about["asked"],
        seed=about["seed"],
        scheme=about["scheme"],
        region=region,
        horizon=about["horizon"],
        cells=_stages(tree["cells"], "by_cell"),
        tables=tree["fit"]["simulated"].values,
    )
    if "one_year" in tree.children and "revalued" in tree["one_year"]:
        plan.revalued[_about(tree["one_year"])["refits"]] = tree["one_year"]["revalued"].values
    return Samples(plan, kept, about["interval"])


def _fit(tree: Any, effects: dict[str, Array]) -> StoredFit:
    group = tree["fit"]
    about = upgraded(_about(group), int(tree.attrs["format_version"]))
    table = _table(tree["table"])
    return StoredFit(
        model=StoredModel(about["model"]),
        table=table,
        later=_later(group, table),
        cohorts_ahead=about["cohorts_ahead"],
        tail_ahead=about["tail"] and Tail(**about["tail"] | {"shares": tuple(about["tail"]["shares"])}),
        before_tail=_optional(group, "before_tail"),
        whole_table=_table(tree["history"]),
        surface=group["surface"].values,
        effects=effects,
        parameters=about["parameters"],
        converged=about["converged"],
        choices=about["choices"],
        remarks=tuple(about["notes"]),
        notes=tuple(about["notes"]),
        future=group["future"].values.astype(bool),
        fitted_cells=group["fitted"].values,
        cell_variances=group["variance"].values,
        noise_level=tuple(about["noise"]),
        assumptions=tuple(about["assumptions"]),
        stored_methods=tuple(_method(**method) for method in about["methods"]),
        stored_warnings=None if about["warnings"] is None else tuple(about["warnings"]),
        draws_its_own_outcomes=about["own_outcomes"],
        origin_of_draws=about["origin"],
        effective_draws=about["effective_draws"],
        descriptions={name: Component(*parts) for name, parts in about["descriptions"].items()},
        stored_exhibits=tuple(map(_exhibit, about["exhibits"])),
        libraries=tuple(about["libraries"]),
    )


def _later(group: Any, table: Table) -> Later | None:
    if "later_surface" not in group:
        return None
    surface, future = group["later_surface"].values, group["later_future"].values.astype(bool)
    return Later(table.with_later_cohorts(len(surface) - cohorts_seen(table)), future, surface)


def _method(name: str, priors: Sequence[Any] = (), **parts: Any) -> Method:
    return Method(name, **{part: tuple(parts[part]) for part in parts}, priors=tuple(Prior(*each) for each in priors))


def _exhibit(stored: dict[str, Any]) -> Exhibit:
    return Exhibit(**stored)._replace(frame=pl.DataFrame(stored["frame"], strict=False))


def _table(group: Any) -> Table:
    about = _about(group)
    cohorts, ages, periods = (_axis(**axis) for axis in about["axes"])
    return Table(
        group["values"].values,
        cohorts,
        ages,
        periods,
        exposure=_optional(group, "exposure"),
        kind=about["kind"],
        ages_per_cohort=about["ages_per_cohort"],
        value_name=about["value_name"],
        notes=tuple(about["notes"]),
        provenance=about["provenance"],
        spans=_optional(group, "spans"),
        premium=_optional(group, "premium"),
        incurred=_optional(group, "incurred"),
        groups=_groups(about.get("groups")),
    )


def _groups(stored: dict[str, Any] | None) -> Groups | None:
    if stored is None:
        return None
    return Groups(**{axis: Bands(**each | {"starts": tuple(each["starts"])}) for axis, each in stored.items() if each})


def _axis(start: Any, **rest: Any) -> Axis:
    return Axis(date.fromisoformat(start) if isinstance(start, str) else start, **rest)


def _stages(group: Any, name: str) -> dict[str, Array]:
    return dict(zip(map(str, group["stage"].values), group[name].values, strict=True)) if name in group else {}


def _optional(group: Any, name: str) -> Any:
    return group[name].values if name in group else None


def _about(group: Any) -> dict[str, Any]:
    return json.loads(group.attrs["about"])
