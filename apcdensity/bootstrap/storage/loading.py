"""A netCDF file written by `Draws.save`, back to draws."""

import json
import os
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from apcdensity import __version__
from apcdensity.arrays import Array
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.plan import Kept
from apcdensity.bootstrap.storage.migration import upgraded
from apcdensity.bootstrap.storage.saving import FORMAT, FORMAT_VERSION
from apcdensity.bootstrap.storage.stored import StoredFit, StoredModel, StoredPlan
from apcdensity.errors import InputError
from apcdensity.models.description.method import Method
from apcdensity.models.forecast.region import Region
from apcdensity.table import Axis, Table

# What HDF5, xarray and this module raise on a file that is cut short, altered or of another kind.
FAULTS = (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError)


def load_draws(path: str | os.PathLike[str]) -> Draws:
    """Read the draws that `Draws.save` wrote. They give the same forecasts, bands and samples.

    The file holds results and no code, so the loaded draws cannot refit the model or take other future exposures.

    Examples
    --------
    >>> import tempfile, apcdensity as apcd
    >>> draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), draws=200, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     draws.save(f"{folder}/draws.nc")
    ...     load_draws(f"{folder}/draws.nc").forecast().equals(draws.forecast())
    True
    """
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give the path of one written by Draws.save.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf", phony_dims="access") as tree:
            _require_known_format(tree.attrs, path)
            return _draws(tree)
    except InputError:
        raise
    except FAULTS as error:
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


def _draws(tree: Any) -> Draws:
    about, components = _about(tree), tree["components"]
    effects = {name: components[f"estimate_{number}"].values for number, name in enumerate(about["components"])}
    fit = _fit(tree, effects)
    region = Region(fit.table, fit.region(about["horizon"]).cells, _optional(tree["fit"], "future_exposure"))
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
    )
    return Draws(plan, kept, about["interval"])


def _fit(tree: Any, effects: dict[str, Array]) -> StoredFit:
    group = tree["fit"]
    about = upgraded(_about(group), int(tree.attrs["format_version"]))
    return StoredFit(
        model=StoredModel(about["model"]),
        table=_table(tree["table"]),
        whole_table=_table(tree["history"]),
        surface=group["surface"].values,
        effects=effects,
        parameters=about["parameters"],
        converged=about["converged"],
        choices=about["choices"],
        remarks=tuple(about["notes"]),
        forecast_cells=group["future"].values.astype(bool),
        expected_cells=group["fitted"].values,
        variances=group["variance"].values,
        tables=group["simulated"].values,
        noise=tuple(about["noise"]),
        assumptions=tuple(about["assumptions"]),
        stated=tuple(_method(**method) for method in about["methods"]),
        raised=None if about["warnings"] is None else tuple(about["warnings"]),
        draws_its_own_outcomes=about["own_outcomes"],
        origin=about["origin"],
        independent_draws=about["effective_draws"],
    )


def _method(name: str, **parts: list[str]) -> Method:
    return Method(name, **{part: tuple(sentences) for part, sentences in parts.items()})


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
    )


def _axis(start: Any, **rest: Any) -> Axis:
    return Axis(date.fromisoformat(start) if isinstance(start, str) else start, **rest)


def _stages(group: Any, name: str) -> dict[str, Array]:
    return dict(zip(map(str, group["stage"].values), group[name].values, strict=True)) if name in group else {}


def _optional(group: Any, name: str) -> Array | None:
    return group[name].values if name in group else None


def _about(group: Any) -> dict[str, Any]:
    return json.loads(group.attrs["about"])
