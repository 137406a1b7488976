"""The exposure of a cell with several rows. The sexes each have their own; causes of death share one."""

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.columns import Strata, Stratum
from apcdensity.reading.wording import quoted

_OPTIONS = "Give --shared-exposure to count it once, --own-exposure to add it up, or choose rows with --where."


def exposure_by_cell(strata: Strata, exposures: Array, name: str) -> Array:
    """The exposure of each cell. NaN if that of a part is missing, unless the part is of unknown sex, race or such."""
    shared = [column for column in strata.columns if _is_shared(strata, column, exposures, name)]
    if strata.entries.options.shared_exposure and not shared:
        raise InputError(f"--shared-exposure is given, but {quoted(name)} differs between the rows of a cell.")
    for column in shared:
        rows = f"each {quoted(column.name)}" if column.name else "each row of a cell"
        strata.entries.notes.append(f"{quoted(name)} is repeated for {rows}, and is counted once (--own-exposure).")
    for column in strata.columns:
        is_residual = np.array([bool(column.name) and names.is_missing(text) for text in column.levels])
        exposures = np.where(is_residual[column.codes] & (column not in shared), np.nan_to_num(exposures), exposures)
    groups = strata.groups(*shared)
    once, cells = np.full(groups.max() + 1, np.nan), np.zeros(groups.max() + 1, np.intp)
    np.fmax.at(once, groups, exposures)
    cells[groups] = strata.cells
    return np.bincount(cells, once)


def require_one_population(strata: Strata) -> None:
    """Rates add up only if they are of the same people."""
    shared = strata.entries.options.shared_exposure
    for column in strata.columns:
        if not (shared or (shared is None and names.says(column.name, names.CAUSE))) and strata.varies(column):
            advice = f"choose one with {column.where(column.used[0])}, " if column.name else ""
            raise InputError(
                f"The values are rates, and those of different people do not add up. Read the counts with their "
                f"exposures, {advice}or, if all rows of a cell are of the same people, give --shared-exposure."
            )


def _is_shared(strata: Strata, column: Stratum, exposures: Array, name: str) -> bool:
    options = strata.entries.options
    given = False if options.shared_exposure is None and options.duplicates == "sum-all" else options.shared_exposure
    frame = pl.DataFrame({"group": strata.groups(column), "exposure": exposures}).filter(exposures > 0)
    groups = frame.group_by("group").agg(rows=pl.len(), distinct=pl.n_unique("exposure")).filter(pl.col("rows") > 1)
    if given is False or groups.is_empty():
        return False
    same = (groups["distinct"] == 1).all()
    if given:
        return same
    of_causes = names.says(column.name, names.CAUSE)
    of_people = names.says(column.name, names.PEOPLE) or all(names.says(text, names.SEXES) for text in column.texts[:9])
    rows = f"every {quoted(column.name)}" if column.name else "every row"
    if same and (of_causes or (not of_people and frame["exposure"].n_unique() > 1)):
        return True
    if same:
        raise InputError(f"{quoted(name)} is the same for {rows} of a cell, so it may be one population. {_OPTIONS}")
    # Small populations are equal by chance now and then, but not in most cells.
    distinct, sizes = groups["distinct"].to_numpy(), groups["rows"].to_numpy()
    often_same = np.mean(distinct < sizes) > 0.9 or np.mean(distinct == 1) > 0.5
    if of_causes or (often_same and not of_people and len(column.used) < 50):
        raise InputError(
            f"{quoted(name)} is neither one population for {rows} of a cell, nor clearly each row's own. Choose rows "
            "that share one with --where, or give --own-exposure to add them up."
        )
    return False
