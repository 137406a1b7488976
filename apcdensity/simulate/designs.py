"""The simulation designs of the papers, by name, on a grid over the unit square."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_choice, require_probability, require_whole
from apcdensity.simulate.components import from_components, midpoints
from apcdensity.simulate.truth import Truth

Curve = Callable[[Array], Array]


def design(name: str, *, size: int = 100, **options: Any) -> Truth:
    """The true model of a named simulation design.

    Parameters
    ----------
    name : str
        A key of `DESIGNS`. The designs are listed under Notes.
    size : int, default 100
        The number of cohorts, and of ages, into which the unit square is cut. At least 4, and even for the seasonal
        designs.
    **options
        Those of the following that the design takes.

        - ``events`` (float), for all: the expected number of observed events, n in the papers. The default is 10,000
          for the calendar designs, 56,588 for the recovery designs and 400 for the others.
        - ``kappa`` (float, default 0.6), for "calendar-4" and "calendar-6": kappa*, the last share of the observed
          periods over which the calendar effect f3 is constant.
        - ``scale`` (float, default 0.15), for the recovery designs: the scale of the gamma delay, as a share of the
          range of ages.

    Returns
    -------
    Truth
        Of shape (size, size).

    Raises
    ------
    InputError
        If the name or an option is unknown, or a value is out of range.

    Notes
    -----
    With x the cohort and y the age, the designs have these densities.

    - "calendar-1", "calendar-3", "calendar-4", "calendar-6": f1(x) f2(y) f3(x + y), from section 7 of Mammen et al.
      (2021). In the first two, f3 is constant.
    - "seasonal-1", "seasonal-2": f1(x) f2(y) f3(x + y), where f3 is periodic and runs through two cycles, from section
      5.1 of Lee et al. (2015).
    - "operational-1", "operational-2", "operational-3": f1(x) f2(y phi(x)), from section 6 of Lee et al. (2016). In the
      last, phi is constant.
    - "parallelogram": a correlated normal density, which is no product of components, observed on a parallelogram;
      from the same section.
    - "recovery-linear", "recovery-sine", "recovery-constant": operational time with steep gamma delays and many events,
      so that phi can be estimated well. These three are the package's own.

    Samples of the seasonal, operational and parallelogram designs have exactly n observed events. The others have
    independent Poisson cells.

    References
    ----------
    Lee, Mammen, Nielsen and Park (2015). Asymptotics for in-sample density forecasting. Annals of Statistics 43,
    620-651.

    Lee, Mammen, Nielsen and Park (2016). Operational time and in-sample density forecasting. Annals of Statistics.

    Mammen, Martínez-Miranda, Nielsen and Vogt (2021). Calendar effect and in-sample forecasting. Insurance: Mathematics
    and Economics 96, 31-52.

    Examples
    --------
    >>> design("calendar-4", events=100_000, kappa=0.3)
    Truth of 100 cohorts x 100 ages with 100,000 observed events and 76,500 to come; components: cohort, age, period
    """
    require_choice("The design", name, DESIGNS)
    require_whole("size", size, 4)
    known = [option for option in signature(DESIGNS[name]).parameters if option != "size"]
    for option in options:
        require_choice(f"An option of {name}", option, known)
    return DESIGNS[name](size, **options)


def _exponential(u: Array) -> Array:
    return np.exp(-u)


def _falling(u: Array) -> Array:
    return 3 / 2 - u


def _parabola(u: Array) -> Array:
    return 5 / 4 - 3 * u**2 / 4


def _wave(u: Array) -> Array:
    return np.where(u <= 1 / 2, (u - 1 / 4) ** 2 + 15 / 16, 17 / 16 - (u - 3 / 4) ** 2)


def _product(cohort: Curve, age: Curve, size: int, events: float = 10_000) -> Truth:
    return from_components(cohort, age, period=np.ones_like, events=events, shape=(size, size))


def _calendar(cohort: Curve, age: Curve, size: int, events: float = 10_000, kappa: float = 0.6) -> Truth:
    from scipy.special import betainc

    require_probability("kappa", kappa)

    def period(z: Array) -> Array:
        return 1 + betainc(4, 4, np.minimum(z / (1 - kappa), 1))

    return from_components(cohort, age, period=period, events=events, shape=(size, size))


def _seasonal(cohort: Curve, age: Curve, season: Curve, size: int, events: float = 400) -> Truth:
    if size % 2:
        raise InputError(f"size is {size}; the seasonal designs have two cycles, so it must be even.")
    return from_components(
        cohort, age, season=season, cycle=size // 2, events=events, shape=(size, size), fixed_total=True
    )


def _operational(speed: Curve, size: int, events: float = 400) -> Truth:
    return from_components(_falling, _parabola, speed=speed, events=events, shape=(size, size), fixed_total=True)


def _parallelogram(size: int, events: float = 400) -> Truth:
    """A normal density with means 1/2, variances 1/3 and correlation 1/2, which has no components."""
    x, y = midpoints(size)[:, None] - 1 / 2, midpoints(size) - 1 / 2
    density, inside = np.exp(-2 * (x**2 - x * y + y**2)), np.abs(x + y / 2) <= 1 / 4
    return Truth(density * events / density[inside].sum(), inside, fixed_total=True)


def _recovery(speed: Curve, size: int, events: float = 56_588, scale: float = 0.15) -> Truth:
    """The delay times the speed is gamma with shape 2, so the cohort component is the weight times the speed."""
    require_probability("scale", scale)
    return from_components(
        lambda x: (1 + np.sin(np.pi * x) / 2) * speed(x),
        lambda y: y * np.exp(-y / scale),
        speed=speed,
        events=events,
        shape=(size, size),
    )


DESIGNS: dict[str, Callable[..., Truth]] = {
    # Mammen, Martinez-Miranda, Nielsen and Vogt (2021), section 7. Models 2 and 5 rest on private data.
    "calendar-1": partial(_product, np.ones_like, _exponential),
    "calendar-3": partial(_product, _falling, _parabola),
    "calendar-4": partial(_calendar, np.ones_like, _exponential),
    "calendar-6": partial(_calendar, _falling, _parabola),
    # Lee, Mammen, Nielsen and Park (2015), section 5.1.
    "seasonal-1": partial(_seasonal, np.ones_like, np.ones_like, lambda u: np.sin(2 * np.pi * u) + 3 / 2),
    "seasonal-2": partial(_seasonal, _falling, _parabola, lambda u: u**3 - 3 * u**2 / 2 + u / 2 + 1 / 2),
    # Lee, Mammen, Nielsen and Park (2016), section 6.
    "operational-1": partial(_operational, _wave),
    "operational-2": partial(_operational, lambda x: 1 - x**2 / 2),
    "operational-3": partial(_operational, np.ones_like),
    "parallelogram": _parallelogram,
    # Steep delays and many events, where the speed can be recovered.
    "recovery-linear": partial(_recovery, lambda x: 1 + 0.3 * x),
    "recovery-sine": partial(_recovery, lambda x: 1 + 0.15 * np.sin(0.8 * np.pi * x)),
    "recovery-constant": partial(_recovery, np.ones_like),
}
