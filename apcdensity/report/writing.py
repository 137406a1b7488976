"""The report's entry point."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.rereserving import is_at_hand, lack_of_one_year
from apcdensity.bootstrap.result import Result
from apcdensity.bootstrap.summaries.populations import require_standard
from apcdensity.diagnostics.comparison import Comparison
from apcdensity.errors import InputError
from apcdensity.files import write_file
from apcdensity.models.fit import Fit
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import Region
from apcdensity.parallel.tasks import require_jobs
from apcdensity.report.contents import compose
from apcdensity.report.page import as_page
from apcdensity.report.paths import require_report_path
from apcdensity.report.subject import Subject
from apcdensity.report.workbook import as_workbook


def write_report(
    draws: Draws | Fit,
    path: str | os.PathLike[str],
    *,
    level: float = 0.9,
    quantiles: Sequence[float] = (0.75, 0.99, 0.995),
    title: str | None = None,
    compare: bool | Comparison = True,
    horizon: int | None = None,
    exposure: Any = None,
    command: str | None = None,
    jobs: int = 1,
    standard: Any = "world",
    discount: Any = None,
    one_year: bool | None = None,
) -> Path:
    """Write a report: one self-contained page, or a workbook with the same tables as numbers.

    Parameters
    ----------
    draws : Draws or Fit
        From `resample`. A `Fit` gives a report without intervals.
    path : str or path-like
        Ends in .html or .xlsx. The file is written whole or not at all.
    level : float, default 0.9
        The nominal coverage of the intervals.
    quantiles : sequence of float, default (0.75, 0.99, 0.995)
        The quantiles to report.
    title : str, optional
        Left out, it names the table's source.
    compare : bool or Comparison, default True
        True compares the model with the GLM and the baselines of `compare`, and back-tests them, which refits it
        several times. Give a result of `compare` to choose the models and cuts, or False for no comparison.
    horizon : int, optional
        For a `Fit`, as in `Fit.forecast`. Draws keep the one given to `resample`.
    exposure : frame, array_like, float or "last", optional
        Future exposures, likewise for a `Fit` alone.
    command : str, optional
        The command that makes this report, to be shown with the seed and the versions.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.
    standard : str or frame, default "world"
        For the age-standardised rate of a table of rates, as in `Draws.standardised`.
    discount : float, frame, path or Discount, optional
        Add the present values, as in `Fit.forecast`. The other tables stay undiscounted.
    one_year : bool, optional
        Whether to add `Draws.one_year`. Left out, a reserve of amounts has it if that takes only seconds.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the file cannot be written, the comparison is of another table, or draws come with another horizon or with
        exposures.

    Examples
    --------
    >>> import tempfile, apcdensity as apcd
    >>> draws = apcd.resample(apcd.ChainLadder().fit(apcd.read("sample:taylor-ashe")), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(draws, f"{folder}/reserve.xlsx", title="Motor reserve").name
    'reserve.xlsx'
    """
    result = Result.of(draws, "write_report")
    target = require_report_path(path)
    named_probabilities(level, quantiles)  # refuses any that is not a probability
    require_jobs(jobs)
    require_standard(standard)
    _require_comparison(compare, result.fit)
    if result.draws is None:
        result = Result(result.fit, None, horizon, exposure)
    elif exposure is not None or horizon not in (None, result.horizon):
        raise InputError("A report on draws covers what was drawn. Give horizon and exposure to resample.")
    discount = result.region.discounted(discount).discount
    if one_year and (reason := lack_of_one_year(result.draws) if result.draws else "The one-year view needs draws."):
        raise InputError(reason)
    region, is_page = result.region, target.suffix.lower() != ".xlsx"
    exposure = None if region.exposure is None else _exposures(region)
    subject = Subject(
        result.fit,
        result.draws,
        result.horizon,
        exposure,
        level,
        sorted(set(quantiles)),
        jobs,
        command,
        is_page,
        standard,
        discount,
        bool(result.draws and is_at_hand(result.draws)) if one_year is None else one_year,
    )
    document = compose(subject, title, compare)
    write_file(target, as_page(document) if is_page else as_workbook(document))
    return target


def _exposures(region: Region) -> pl.DataFrame:
    return region.table.cell_labels(region.cells).with_columns(exposure=region.exposure)


def _require_comparison(compare: object, fit: Fit) -> None:
    if isinstance(compare, Comparison):
        theirs = next(iter(compare.fits.values())).history
        if not theirs.to_frame().equals(fit.history.to_frame()):
            raise InputError("The comparison is of another table than the report. Compare the models on the same one.")
    elif not isinstance(compare, bool):
        raise InputError(f"compare is a {type(compare).__name__}; give True, False or a result of apcdensity.compare.")
