"""The Poisson log likelihood of an additive design on the log scale. It needs only the data's margins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from apcdensity.arrays import Array
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import Triple
from apcdensity.numerics.solvers.design import AGE, COHORT, Basis, CellWeights, Design, Term, Weights
from apcdensity.numerics.solvers.newton import Evaluation, Likelihood

# From this size on, convolutions are faster than passes over the grid.
CELLS_FOR_CONVOLUTION = 150_000

Intensity = Callable[[Triple], Weights]


def intensity_on(exposure: Array) -> Intensity:
    """The function from factors to expected cells. `exposure` is zero on unobserved cells."""
    if exposure.size >= CELLS_FOR_CONVOLUTION:
        by_period = np.concatenate([exposure[0], exposure[1:, -1]])
        if np.array_equal(exposure, lexis.along_diagonals(by_period, exposure.shape[1])):
            return partial(_factored, by_period)
    return partial(_dense, exposure)


def poisson_likelihood(design: Design, totals: Array, intensity: Intensity) -> Likelihood:
    """`totals` is X'y: `design.reduce` of the data's margins."""

    def evaluate(coefficients: Array) -> Evaluation:
        cohort, age, period = design.effects(coefficients)
        expected = intensity((np.exp(cohort), np.exp(age), np.exp(period)))
        return Evaluation(
            value=float(totals @ coefficients - expected.margins[COHORT].sum()),
            score=totals - design.reduce(expected.margins),
            information=partial(design.information, expected),
        )

    return evaluate


def _dense(exposure: Array, factors: Triple) -> Weights:
    cells = lexis.product(factors)
    cells *= exposure
    return CellWeights(cells)


def _factored(exposure_by_period: Array, factors: Triple) -> Weights:
    return FactoredWeights((factors[0], factors[1], factors[2] * exposure_by_period))


@dataclass(frozen=True, eq=False)
class FactoredWeights:
    """The weights f1(i) f2(j) f3(i + j), never written out: a daily triangle has millions of cells."""

    factors: Triple

    @cached_property
    def margins(self) -> Triple:
        cohort, age, period = self.factors
        return (
            cohort * np.correlate(period, age),
            age * np.correlate(period, cohort),
            period * np.convolve(cohort, age),
        )

    def cross(self, first: Term, second: Term) -> Array:
        cohort, age, period = self.factors
        if second.direction == AGE:
            if first.size < second.size:
                return second.reduce(_correlated(period, self._columns(first) * cohort) * age)
            return first.reduce(_correlated(period, self._columns(second) * age) * cohort).T
        own, other = (cohort, age) if first.direction == COHORT else (age, cohort)
        if second.size < first.size:
            return first.reduce(_correlated(self._columns(second) * period, other) * own).T
        return second.reduce(_convolved(self._columns(first) * own, other, len(period)) * period)

    def _columns(self, term: Term) -> Array:
        """The term's basis, a row a coefficient."""
        return term.matrix.T if isinstance(term, Basis) else np.eye(len(self.factors[term.direction]))[term.points]


def _convolved(one: Array, other: Array, length: int) -> Array:
    """Along the last axis, wrapping round at `length` or later. (scipy.signal takes a second to import.)"""
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(length, real=True)
    return irfft(rfft(one, size) * rfft(other, size), size)[..., :length]


def _correlated(longer: Array, shorter: Array) -> Array:
    """As `np.correlate`, along the last axis."""
    return _convolved(longer, shorter[..., ::-1], longer.shape[-1])[..., shorter.shape[-1] - 1 :]
