"""A true model for simulation, built as a product of its components."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from apcdensity.arrays import Array, Index, Mask
from apcdensity.errors import InputError, require_whole, require_within
from apcdensity.simulate.truth import Truth

Component = ArrayLike | Callable[[Array], ArrayLike]


def from_components(
    cohort: Component,
    age: Component,
    *,
    period: Component | None = None,
    season: Component | None = None,
    speed: Component | None = None,
    events: float = 10_000,
    shape: tuple[int, int] | None = None,
    cycle: float | None = None,
    observed: ArrayLike | None = None,
    dispersion: float = 1.0,
    fixed_total: bool = False,
) -> Truth:
    """A true model whose expected counts are a product of cohort, age, period and seasonal components.

    The expected count at cohort x and age y is proportional to
    ``cohort(x) * age(y * speed(x)) * period(x + y) * season(x + y)``. Each component is an array with a value for each
    point of its axis, or a function on [0, 1] that takes an array. The scale of a component does not matter, except
    that of `speed`.

    Parameters
    ----------
    cohort : array_like or callable
        The cohort component, f1 in the papers.
    age : array_like or callable
        The age or delay component, f2.
    period : array_like or callable, optional
        The calendar effect f3, over the observed periods. It keeps its last value in the future, unless it is an array
        that is long enough to cover future periods too.
    season : array_like or callable, optional
        The seasonal effect (f3 in Lee et al., 2015) over one cycle, starting at period 0. A function needs `cycle`.
    speed : array_like or callable, optional
        Operational time, phi, over the cohorts. `age` must then be a function.
    events : float, default 10_000
        The expected number of observed events, n in the papers.
    shape : tuple of int, optional
        The numbers of cohorts and ages. The default is the shape of `observed`, or else the lengths of `cohort` and
        `age`, with 100 for a function.
    cycle : float, optional
        The number of periods in a seasonal cycle, which need not be whole if `season` is a function. The default is
        the length of `season`.
    observed : array_like of bool, optional
        The observed cells, of shape (cohorts, ages). The default is the run-off triangle that ends with the first age
        of the last cohort.
    dispersion : float, default 1.0
        The variance of a cell divided by its mean: 1 for Poisson counts, and more for negative binomial ones.
    fixed_total : bool, default False
        Whether every sample has exactly `events` observed events, like a sample of size n from a density.

    Returns
    -------
    Truth
        The expected counts of all cells, and the components on the scale of `Fit.effects`.

    Raises
    ------
    InputError
        If a component has the wrong length, is negative or not finite somewhere, or is zero everywhere.

    Notes
    -----
    Functions are evaluated at the midpoint of each cohort and age, and at the end of each observed period and of each
    position in the cycle.

    References
    ----------
    Lee, Mammen, Nielsen and Park (2015). Asymptotics for in-sample density forecasting. Annals of Statistics 43,
    620-651.

    Lee, Mammen, Nielsen and Park (2016). Operational time and in-sample density forecasting. Annals of Statistics.

    Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. Insurance: Mathematics
    and Economics 96, 31-52.

    Examples
    --------
    >>> truth = from_components([1, 1, 1], [3, 1], events=110)
    >>> truth.forecast(by="total").item()
    10.0
    >>> truth.draw(seed=1).table.shape
    (3, 2)
    """
    if not (isinstance(events, Real) and 0 < events < 1e15):
        raise InputError(f"events is {events!r}; it must be a positive number.")
    mask = _mask(cohort, age, shape, observed)
    x, y = (midpoints(size) for size in mask.shape)
    by_cohort = _values("cohort", cohort, x)
    if speed is None:
        by_age, extra = _values("age", age, y)[None], {}
    elif callable(age):
        pace = _values("speed", speed, x)
        by_age, extra = _values("age", age, pace[:, None] * y), {"speed": pace / pace[0]}
    else:
        raise InputError("With a speed, age must be a function: it is needed between the points of the grid.")

    surface, periods = by_cohort[:, None] * by_age, np.add.outer(*map(np.arange, mask.shape))
    effects = {"cohort": by_cohort / by_cohort.sum(), "age": by_age[0] / by_age[0].sum()}
    if period is not None:
        first, last = periods[mask].min(), periods[mask].max()
        by_period = _by_period(period, last - first + 1)
        surface *= by_period.take(periods - first, mode="clip")
        effects["period"] = by_period[: last - first + 1] / by_period[last - first]
    if season is not None:
        by_season, in_periods = _by_season(season, cycle, periods)
        surface *= in_periods
        effects["season"] = by_season / by_season.mean()
    return Truth(surface * (events / (surface[mask].sum() or 1)), mask, effects | extra, dispersion, fixed_total)


def midpoints(size: int) -> Array:
    return (np.arange(size) + 0.5) / size


def _mask(cohort: Component, age: Component, shape: tuple[int, int] | None, observed: ArrayLike | None) -> Mask:
    if shape is not None and np.shape(shape) != (2,):
        raise InputError(f"shape is {shape!r}; give the numbers of cohorts and ages.")
    if observed is not None:
        mask = np.asarray(observed, dtype=bool)
        if mask.ndim != 2 or not mask.any() or (shape is not None and mask.shape != tuple(shape)):
            raise InputError(f"observed has shape {mask.shape}; give a mask (cohorts, ages) with some true cell.")
        return mask
    cohorts, ages = shape or (100 if callable(part) else np.size(part) for part in (cohort, age))
    require_whole("The number of cohorts", cohorts)
    require_whole("The number of ages", ages)
    return np.add.outer(np.arange(cohorts), np.arange(ages)) < cohorts


def _by_period(period: Component, count: int) -> Array:
    points = count if callable(period) else max(count, np.size(period))
    return _values("period", period, np.arange(1, points + 1) / count)


def _by_season(season: Component, cycle: float | None, periods: Index) -> tuple[Array, Array]:
    """The season at each position of its cycle, and in the given periods."""
    if cycle is None and callable(season):
        raise InputError("A season given as a function needs cycle, the number of periods in a cycle.")
    length = np.size(season) if cycle is None else cycle  # type: ignore[arg-type]
    require_within("cycle", length, 2, 1e9)
    if not length % 1:
        by_season = _values("season", season, np.arange(1, length + 1) / length)
        return by_season, by_season.take(periods, mode="wrap")
    if not callable(season):
        raise InputError(f"cycle is {cycle}, which is not whole, so season must be a function.")
    places = np.arange(int(length)) * length / int(length), periods
    by_season, in_periods = (_values("season", season, (at + 1) / length % 1) for at in places)
    return by_season, in_periods


def _values(name: str, component: Component, points: Array) -> Array:
    try:
        values = np.asarray(component(points) if callable(component) else component, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, or a function of an array of points: {error}.") from error
    if values.ndim and values.shape != points.shape:
        raise InputError(f"{name} has {values.size} values; it needs {points.size}.")
    if not ((np.isfinite(values) & (values >= 0)).all() and values.any()):
        raise InputError(f"{name} must be finite, nowhere negative and somewhere positive.")
    return np.broadcast_to(values, points.shape)
