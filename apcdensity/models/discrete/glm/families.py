"""The distributions of a cell: what each needs of the data, its deviance, and its noise."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.requirements import TAKES_ANY_CELL, refuse_cells
from apcdensity.numerics import lexis
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.glm import Cells, Link
from apcdensity.table import Table


class Family(ABC):
    """Arguments are flat arrays over cells; `mean` is the response's, and includes the prior weight."""

    link: ClassVar[Link]
    # Whether the variance has a factor that is estimated, which makes the tests F and the intervals t.
    has_scale: ClassVar[bool] = False
    # In words: what the effects add up to, and how the cells vary.
    modelled: ClassVar[str]
    spread: ClassVar[str]

    @abstractmethod
    def cells(self, table: Table, free: tuple[int, ...]) -> Cells:
        """The responses and prior weights, after checking that the family can fit them with these free effects."""

    @abstractmethod
    def deviance(self, response: Array, weights: Array, mean: Array) -> float: ...

    @abstractmethod
    def aic(self, response: Array, weights: Array, mean: Array, parameters: int) -> float | None: ...

    def expected(self, predictor: Array, scale: float) -> Array:
        """A cell's expected value for a unit of exposure."""
        return self.link.moments(predictor).mean

    def slope(self, rate: Array) -> Array:
        """The derivative of `expected` with respect to the predictor, where it equals `rate`."""
        return rate

    def variance(self, expected: Array, exposure: Array | float, scale: float) -> Array:
        return scale * expected


class Poisson(Family):
    link = glm.LOG
    modelled, spread = "logarithm of a cell's mean", "are fitted as Poisson counts"

    def cells(self, table: Table, free: tuple[int, ...]) -> Cells:
        self._check_signs(table, free)
        if not table.filled.any():
            raise InputError(f"Every observed cell is zero, so Glm has nothing to fit. {TAKES_ANY_CELL}")
        return Cells(self.link, table.filled, table.weights)

    def deviance(self, response: Array, weights: Array, mean: Array) -> float:
        return max(2 * (_log_ratio(response, mean) - float((response - mean).sum())), 0.0)

    def aic(self, response: Array, weights: Array, mean: Array, parameters: int) -> float | None:
        from scipy.special import gammaln, xlogy

        return 2 * (parameters - float((xlogy(response, mean) - mean - gammaln(response + 1)).sum()))

    def _check_signs(self, table: Table, free: tuple[int, ...]) -> None:
        need = 'cells of zero or more (the family "odp" takes a few negative ones)'
        refuse_cells(table, table.filled < 0, "A Poisson Glm", need)


class OverdispersedPoisson(Poisson):
    has_scale = True
    spread = "their variance is in proportion to their mean"

    def aic(self, response: Array, weights: Array, mean: Array, parameters: int) -> None:
        """A quasi-likelihood has none."""

    def _check_signs(self, table: Table, free: tuple[int, ...]) -> None:
        negative, sums = table.filled < 0, lexis.margins(table.filled)
        places = (*np.indices(table.shape, sparse=True), table.period_index)
        for direction in free:
            need = f"each {lexis.NAMES[direction]} with a negative cell to have a positive sum"
            refuse_cells(table, negative & (sums[direction][places[direction]] <= 0), "Glm", need)
        refuse_cells(table, negative & (table.filled.sum() <= 0), "Glm", "a positive total")


class LogNormal(Family):
    """Least squares on the logarithms of the values, or of the rates if there are exposures."""

    link = glm.IDENTITY
    modelled, spread = "mean of a cell's logarithm", "log-normal with one variance"
    has_scale = True

    def cells(self, table: Table, free: tuple[int, ...]) -> Cells:
        need = 'positive cells (the family "odp" takes zeros)'
        refuse_cells(table, table.observed & (table.filled <= 0), "A log-normal Glm", need)
        rates = lexis.ratio(table.filled, table.weights, otherwise=1.0)
        return Cells(self.link, np.log(rates), table.observed.astype(float))

    def deviance(self, response: Array, weights: Array, mean: Array) -> float:
        return float(((response - mean) ** 2).sum())

    def aic(self, response: Array, weights: Array, mean: Array, parameters: int) -> float | None:
        """For the logarithms, with the variance counted as a parameter."""
        variance = self.deviance(response, weights, mean) / len(response)
        if len(response) <= parameters or variance == 0:
            return None
        return len(response) * float(np.log(2 * np.pi * variance) + 1) + 2 * (parameters + 1)

    def expected(self, predictor: Array, scale: float) -> Array:
        return np.exp(predictor + scale / 2)

    def variance(self, expected: Array, exposure: Array | float, scale: float) -> Array:
        return np.expm1(scale) * expected**2


class Binomial(Family):
    """The exposures are the numbers of trials."""

    link = glm.LOGIT
    modelled, spread = "logit of a cell's probability", "binomial"

    def cells(self, table: Table, free: tuple[int, ...]) -> Cells:
        if table.exposure is None:
            raise InputError(
                "A binomial Glm needs the number at risk in each cell, and the table has none. "
                'Read it with exposure= (--exposure), or use the family "poisson".'
            )
        outside = np.argwhere((table.filled < 0) | (table.filled > table.weights))
        if len(outside):
            cell = tuple(outside[0])
            raise InputError(
                f"A binomial Glm needs values from zero to the number at risk, but the cell at {table.name_cell(*cell)}"
                f" is {table.values[cell]:,.10g} of {table.weights[cell]:,.10g}. Give the exposures as numbers of "
                'persons, or use the family "poisson".'
            )
        return Cells(self.link, table.filled, table.weights)

    def deviance(self, response: Array, weights: Array, mean: Array) -> float:
        return max(2 * (_log_ratio(response, mean) + _log_ratio(weights - response, weights - mean)), 0.0)

    def aic(self, response: Array, weights: Array, mean: Array, parameters: int) -> float | None:
        from scipy.special import gammaln, xlogy

        ways = gammaln(weights + 1) - gammaln(response + 1) - gammaln(weights - response + 1)
        chances = xlogy(response, mean / weights) + xlogy(weights - response, 1 - mean / weights)
        return 2 * (parameters - float((ways + chances).sum()))

    def slope(self, rate: Array) -> Array:
        return rate * (1 - rate)

    def variance(self, expected: Array, exposure: Array | float, scale: float) -> Array:
        return expected * np.maximum(1 - lexis.ratio(expected, np.asarray(exposure)), 0)


FAMILIES: dict[str, Family] = {
    "poisson": Poisson(),
    "odp": OverdispersedPoisson(),
    "lognormal": LogNormal(),
    "binomial": Binomial(),
}


def _log_ratio(response: Array, mean: Array) -> float:
    """The sum of y log(|y| / mean). The absolute value keeps differences of deviances right for negative cells."""
    some = response != 0
    return float(response[some] @ np.log(np.abs(response[some]) / np.maximum(mean[some], 1e-300)))
