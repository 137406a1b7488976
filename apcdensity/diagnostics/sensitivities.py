"""How a forecast and its peak move with one of the model's options."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import polars as pl

from apcdensity.diagnostics.comparison import fit_all
from apcdensity.diagnostics.overlay import SeveralFits
from apcdensity.errors import InputError, require_choice
from apcdensity.models.continuous.calendar import Calendar
from apcdensity.models.continuous.kernel.smoother import Kernel
from apcdensity.models.continuous.product import Product
from apcdensity.models.description.summary import Summary
from apcdensity.models.fit import Fit
from apcdensity.models.model import Model, Variant, as_model
from apcdensity.table import Table, require_table


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(SeveralFits):
    """What `sensitivity` returns: one model fitted at several values of an option.

    Attributes
    ----------
    over : str
        The option that was varied.
    fits : dict of str to Fit
        By names such as "kappa=10".
    settings : dict of str to dict
        By the same names, the option's value as the columns of `overview`.
    horizon, exposure
        Of the forecasts, as given to `sensitivity`.
    notes : tuple of str
        The table's notes, and the values at which the fit failed.
    """

    over: str
    fits: Mapping[str, Fit]
    settings: Mapping[str, Mapping[str, Any]]
    horizon: int | None
    exposure: Any
    notes: tuple[str, ...]

    def overview(self) -> pl.DataFrame:
        """The forecast's total and peak at each value of the option.

        Returns
        -------
        polars.DataFrame
            The option (for a bandwidth, cohort_bandwidth and age_bandwidth), total, peak_period and peak. The last
            three are null for rates without future exposures.
        """
        return pl.DataFrame([{**self.settings[name], **self._total_and_peak(fit)} for name, fit in self.fits.items()])

    def _parts(self) -> list[Summary | pl.DataFrame]:
        return [Summary.of(f"Sensitivity to {self.over}", {}, self.notes), self.overview()]


def sensitivity(
    table: Table,
    model: Model | None = None,
    over: str = "kappa",
    values: Sequence[Any] | None = None,
    *,
    horizon: int | None = None,
    exposure: Any = None,
    jobs: int = 1,
) -> Sensitivity:
    """Refit a model at several values of any one of its options.

    Parameters
    ----------
    table : Table
        From `read` or `Table.from_triangle`.
    model : Model, optional
        Left out, `Calendar` for "kappa" and a kernel `Product` for "bandwidth". Any other option needs a model.
    over : str, default "kappa"
        The name of any option of the model, such as "window" or a prior; or "bandwidth" for a `Kernel` smoother.
    values : sequence, optional
        Left out, `Model.variants` chooses: each tenth of the periods for kappa, and from half to twice the model's own
        value for a bandwidth or a float. Other options need values.
    horizon : int, optional
        Forecast only the next so many periods.
    exposure : frame, array_like, float or "last", optional
        Future exposures, as in `Fit.forecast`.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Sensitivity
        A fit for each value. One that fails is left out, with a note.

    Raises
    ------
    InputError
        If the model has no such option, values are needed, or every fit fails.

    See Also
    --------
    Model.variants : Makes the models. Override it to vary an option in another way.
    plot_sensitivity : The total or the peak against the option.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> sensitivity(apcd.read("sample:mesothelioma"), values=[10, 41]).overview().columns
    ['kappa', 'total', 'peak_period', 'peak']
    """
    require_table("sensitivity", table)
    if model is None:
        require_choice("over", over, ("kappa", "bandwidth"))
        model = Calendar() if over == "kappa" else Product(smoother=Kernel())
    variants = named_variants(as_model(model), table, over, values)
    fits, notes = fit_all(table, {name: variant for name, (_, variant) in variants.items()}, jobs)
    settings = {name: variants[name][0] for name in fits}
    return Sensitivity(over, fits, settings, horizon, exposure, (*table.notes, *notes))


def named_variants(model: Model, table: Table, over: str, values: Sequence[Any] | None) -> dict[str, Variant]:
    """`Model.variants`, by names such as "kappa=10"."""
    if values is not None and (isinstance(values, str) or not isinstance(values, Sized) or not len(values)):
        raise InputError(f"values is {values!r}; give a list with at least one {over}, or leave it out.")
    return {_name(over, each[0]): each for each in model.variants(table, over, values)}


def _name(over: str, settings: Mapping[str, Any]) -> str:
    return f"{over}={','.join(f'{value:g}' if isinstance(value, float) else str(value) for value in settings.values())}"
