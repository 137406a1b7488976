"""The tail of a run-off table: how much comes after its last age, and at which ages."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.tail_curves import CURVES, LINKS_CARRIED, Curve
from apcdensity.table import Table
from apcdensity.wording import roughly

GIVEN, FACTORS = "given", (0.5, 10.0)
# The last payment of a tail takes in all later ones, once they are less than this share of it.
NEGLIGIBLE_REST = 1e-3
# A given tail falls off as the factors do, but by no less than this in a year. If they do not fall, it halves.
SLOWEST_DECAY, USUAL_DECAY = 0.9, 0.5


class Tail(NamedTuple):
    """`shares` sum to 1 over the ages after the last. `log_sd` is that of the factor less 1, and 0 if it was given."""

    source: str
    factor: float
    shares: tuple[float, ...]
    log_sd: float = 0.0

    @classmethod
    def of(cls, asked: Any, table: Table, surface: Array) -> "Tail":
        """From the option `tail`, and the pattern of a model's surface."""
        if table.is_by_period:
            raise InputError("A tail carries on a run-off table, and this one is of ages by period. Leave out tail.")
        if table.is_of_rates:
            raise InputError(
                "A tail is for amounts or counts without exposures. If these are premiums, give --premium."
            )
        factors = implied_factors(surface)
        if not isinstance(asked, str):
            return cls(GIVEN, float(asked), _shares(_decay(table, factors) ** np.arange(LINKS_CARRIED)))
        curve = Curve.through(factors, asked)
        if curve is None or curve.slope >= 0 or curve.rises.sum() > np.log(FACTORS[1]):
            why = "fewer than two exceed 1" if curve is None else "they fall too slowly, or not at all"
            raise InputError(
                f"No {asked} tail can be fitted to the development factors: {why}. Give a factor, such as --tail 1.05."
            )
        # A model's own factors may be smoother than the data, which would make its tail look well known.
        log_sd = max(curve.log_sd(factors), curve.log_sd(observed_factors(table, surface)))
        return cls(asked, 1 + float(curve.increments.sum()), _shares(curve.increments), log_sd)

    def in_words(self) -> str:
        origin = "as given" if self.source == GIVEN else f"from an {self.source} curve through the development factors"
        return f"a factor of {self.factor:.7g}, {origin}"

    def assumptions(self) -> tuple[str, ...]:
        if self.factor == 1:
            return ("Nothing is paid after the last age: the tail factor was set to 1.",)
        timing = "die away geometrically" if self.source == GIVEN else "follow the curve"
        return (f"After the last age each cohort grows by {self.in_words()}. Those payments {timing}.",)

    def describe_draws(self) -> tuple[str, ...]:
        if self.source == GIVEN:
            return ("The tail factor is taken as known, and multiplies each draw's own total at the last age.",)
        return (
            f"The tail multiplies each draw's own total at the last age. Its size has a log-normal error of "
            f"{self.log_sd:.0%}, from the scatter of the factors around the curve. The choice of curve adds none.",
        )

    def warnings(self) -> list[str]:
        late = sum(self.shares[LINKS_CARRIED // 2 :])
        if self.source == GIVEN or late < 0.1:
            return []
        return [
            f"The {self.source} tail has not died away where it is cut off, {LINKS_CARRIED} ages on: {late:.0%} of it "
            f"lies in the last {LINKS_CARRIED // 2}. Its factor of {roughly(self.factor, 4)} depends on that cut."
        ]


def require_tail(asked: Any) -> None:
    is_factor = isinstance(asked, Real) and not isinstance(asked, bool) and FACTORS[0] <= float(asked) <= FACTORS[1]
    if not (asked is None or is_factor or (isinstance(asked, str) and asked in CURVES)):
        raise InputError(
            f"tail is {asked!r}; give {' or '.join(CURVES)}, or a factor from {FACTORS[0]:g} to {FACTORS[1]:g}, such "
            "as 1.05 for 5% more."
        )


def implied_factors(surface: Array) -> Array:
    """The development factors of all cohorts together."""
    developed = np.nansum(surface, axis=0).cumsum()
    return ratio(developed[1:], developed[:-1], otherwise=np.nan)


def observed_factors(table: Table, surface: Array) -> Array:
    """The same, with each age's increment as it was observed and not as it was fitted."""
    fitted = np.nansum(surface * table.observed, axis=0)
    return 1 + (implied_factors(surface) - 1) * ratio(table.filled.sum(axis=0), fitted)[1:]


def _decay(table: Table, factors: Array) -> float:
    curve = Curve.through(factors, "exponential")
    if curve is None or curve.slope >= 0:
        return USUAL_DECAY**table.period_years
    return min(float(np.exp(curve.slope)), SLOWEST_DECAY**table.period_years)


def _shares(increments: Array) -> tuple[float, ...]:
    rest = np.cumsum(increments[::-1])[::-1] / increments.sum()
    return tuple((-np.diff(rest[rest >= NEGLIGIBLE_REST], append=0.0)).tolist())
