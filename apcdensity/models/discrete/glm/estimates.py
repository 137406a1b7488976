"""The maximum likelihood fit of one design, and inference on any linear function of its effects."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError, require_probability
from apcdensity.models.discrete.glm.designs import DESIGNS, Form
from apcdensity.models.discrete.glm.families import Family
from apcdensity.models.discrete.glm.pooling import Pooling
from apcdensity.models.discrete.glm.sums import cells_within, solve_sums, unidentified
from apcdensity.models.requirements import TAKES_ANY_CELL, require_equal_widths
from apcdensity.numerics import lexis
from apcdensity.numerics.lexis import PERIOD, Triple
from apcdensity.numerics.noise import pearson_residuals
from apcdensity.numerics.solvers import glm
from apcdensity.numerics.solvers.design import CellWeights, Design
from apcdensity.numerics.solvers.glm import Cells
from apcdensity.numerics.solvers.glm_solver import solve
from apcdensity.numerics.solvers.identification import undetermined_directions
from apcdensity.numerics.solvers.newton import Cholesky
from apcdensity.table import Table
from apcdensity.table.table import as_part_of
from apcdensity.wording import counted, joined

MOST_PARAMETERS = 5000
# An empty cell whose weight is this small a share of the whole has a fitted mean that tends to zero.
VANISHING = 1e-9

# From a design and its cells to the coefficients and whether they converged.
Engine = Callable[[Design, Cells], tuple[Array, bool]]
# From effects with any leading axes to values of shape (..., values), linearly.
Linear = Callable[[Triple], Array]


class Contrasts(NamedTuple):
    """Linear functions of the effects, NaN where the data give no finite value. The covariance is root' root."""

    estimate: Array
    root: Array

    @property
    def se(self) -> Array:
        return np.where(np.isnan(self.estimate), np.nan, np.linalg.norm(self.root, axis=0))


@dataclass(frozen=True, eq=False)
class Estimates:
    """The effects are ``design.effects(coefficients)`` plus `limits`, which are infinite for an empty row.

    `data` holds all observed cells, and `interior` those outside such rows, whose fitted means are not at a bound.
    With a `pooling`, `table` is the pooled one.
    """

    table: Table
    form: Form
    family: Family
    data: Cells
    interior: Cells
    limits: Triple
    design: Design
    coefficients: Array
    converged: bool
    pooling: Pooling | None = None

    @cached_property
    def effects(self) -> Triple:
        """On the scale of the link, in the solver's own identification."""
        return self.design.effects(self.coefficients)

    @cached_property
    def known(self) -> list[Mask]:
        """The points of each direction that are observed and have a finite effect."""
        return [(self.interior if each in self.form.free else self.data).counts[each] > 0 for each in range(3)]

    @cached_property
    def parameters(self) -> int:
        """The usual count, which includes the effects of empty rows."""
        return self.form.size(self.data.counts)

    @property
    def df_resid(self) -> int:
        return len(self.table.observations) - self.parameters

    @cached_property
    def deviance(self) -> float:
        return self.family.deviance(*self._flat)

    @property
    def aic(self) -> float | None:
        return self.family.aic(*self._flat, self.parameters)

    @cached_property
    def scale(self) -> float:
        """The factor of all variances: 1, or the deviance per degree of freedom. With negative cells, Pearson's."""
        if not self.family.has_scale:
            return 1.0
        response, _, mean = self._flat
        negative = self.data.link.bounds and (response < 0).any()
        misfit = float((pearson_residuals(response, mean) ** 2).sum()) if negative else self.deviance
        return misfit / self.df_resid if self.df_resid else 0.0

    @cached_property
    def informative(self) -> Mask:
        """The interior cells, less those that the fit drives to a bound although none of their rows is empty."""
        if self.table.spans is not None:
            return self.interior.used
        return self.interior.used & ~(self.interior.at_bound & (self._variances < VANISHING * self.interior.size))

    @cached_property
    def null_space(self) -> Array:
        """Rows that span the changes of the coefficients that the informative cells do not identify."""
        return undetermined_directions(self.design, self.informative)

    @cached_property
    def root(self) -> Array:
        """The covariance of the coefficients is root' root, wherever it is finite."""
        return np.sqrt(self.scale) * self.unit_root

    @cached_property
    def unit_root(self) -> Array:
        """The same for a scale of 1."""
        from scipy.linalg import solve_triangular

        if self.table.spans is None:
            information = self.design.information(CellWeights(self._variances))
        else:
            used = self.interior.used
            information = cells_within(self.table, used)[0].information(self.design, self._variances[used])
            # This holds an effect that tends to zero where it is. Left free, it would act as if it could turn negative.
            information += 1e-12 * np.abs(self.table.observations).sum() * np.eye(self.design.size)
        information += information.diagonal().mean() * self.null_space.T @ self.null_space
        return solve_triangular(Cholesky.of(information).lower, np.eye(self.design.size), lower=True)

    def contrasts(self, function: Linear) -> Contrasts:
        """The estimate and error of a function that is invariant to the paper's group g, its equation (2)."""
        undetermined = (np.abs(function(self._unknown_effects)) > 1e-7).any(axis=0)
        estimate = np.where(undetermined, np.nan, function(self.effects))
        return Contrasts(estimate, function(self.design.effects(self.root)))

    def quantile(self, probability: float) -> float:
        """Of the normal distribution, or of Student's t if the scale is estimated."""
        from scipy.special import ndtri, stdtrit

        return float(stdtrit(self.df_resid, probability) if self.family.has_scale else ndtri(probability))

    def p_value(self, chi_square: float, df: int) -> float:
        """From the chi-square distribution, or from F if the statistic was divided by an estimated scale."""
        from scipy.special import chdtrc, fdtrc

        return float(fdtrc(df, self.df_resid, chi_square / df) if self.family.has_scale else chdtrc(df, chi_square))

    def interval(self, contrasts: Contrasts, level: float) -> dict[str, Array]:
        require_probability("level", level)
        self.require_scale()
        estimate, reach = contrasts.estimate, contrasts.se * self.quantile((1 + level) / 2)
        return {"estimate": estimate, "se": contrasts.se, "lower": estimate - reach, "upper": estimate + reach}

    def require_scale(self) -> None:
        if self.family.has_scale and not self.df_resid:
            raise InputError(
                f"The design has as many parameters as the table has cells ({self.parameters}), so the dispersion "
                "and all that rests on it cannot be estimated. Choose a smaller design."
            )

    @cached_property
    def _variances(self) -> Array:
        return self.interior.moments(self.design, self.coefficients).variance

    @cached_property
    def _flat(self) -> tuple[Array, Array, Array]:
        """The response, prior weight and fitted mean of each observation."""
        observed = self.table.observed
        predictor = (glm.predictors(self.effects) + glm.predictors(self.limits))[observed]
        weights = self.data.weights[observed]
        mean = weights * self.data.link.moments(predictor).mean
        if (sums := self.table.sums) is not None:
            return self.table.observations, sums.total(weights), sums.total(mean)
        return self.data.response[observed], weights, mean

    @cached_property
    def _unknown_effects(self) -> Triple:
        """A batch of effects that spans all that the data do not identify, other than the paper's group g."""
        unknown = np.concatenate([~known & (each in self.form.free) for each, known in enumerate(self.known)])
        points = np.flatnonzero(unknown)[:, None] == np.arange(len(unknown))
        stacked = np.vstack([points, np.hstack(self.design.effects(self.null_space))])
        cohort, age, period = np.split(stacked, np.cumsum([len(known) for known in self.known[:2]]), axis=-1)
        return cohort, age, period


def estimate_design(table: Table, name: str, family: Family, engine: Engine = solve) -> Estimates:
    require_equal_widths(table, "Glm")
    form = DESIGNS[name]
    data, pooling = family.cells(table, form.free), Pooling.of(table, form)
    if pooling is not None:
        table = pooling.pooled
        data = family.cells(table, form.free)
    if table.spans is not None and family.link != glm.LOG:
        raise InputError(
            'Some observations span several cells, and only the families "poisson" and "odp" hold for such sums. '
            "Use one of those, or a --grain at which the cells are single."
        )
    _require_identified(data, name)
    limits = data.limits(form.free)
    interior = data.only(glm.predictors(limits) == 0)
    if not interior.used.any() or (interior.link.bounds > 1 and interior.response.sum() in (0, interior.weights.sum())):
        raise InputError(f"The design {name} gives every cell a probability of 0 or 1, so there is nothing to fit.")
    design = form.design(lexis.margins(np.abs(interior.response) + 1e-9 * interior.size * interior.used))
    coefficients, converged = engine(design, interior)
    if table.spans is not None:
        coefficients, converged = solve_sums(table, design, interior.used, coefficients)
        if not converged:
            raise barely_identified(name, "it has no best fit")
    if not converged and interior.link.bounds and (interior.response < 0).any():
        raise InputError(f"The negative cells leave the design {name} without a best fit. {TAKES_ANY_CELL}")
    return Estimates(table, form, family, data, interior, limits, design, coefficients, converged, pooling)


def barely_identified(name: str, sign: str) -> InputError:
    return InputError(
        f"The observations span several cells, and their sums barely identify the design {name}: {sign}. Choose a "
        "smaller design, a --grain as wide as the groups, or a continuous model."
    )


def identifying(table: Table, name: str) -> Table:
    """The table, if its sums identify the design; else its single cells, if they do and leave the same future."""
    require_equal_widths(table, "Glm")
    if table.sums is None or table.spans is None or not (missing := _unidentified(table, name)):
        return table
    is_single = table.observed & (table.sums.sizes[table.spans] == 1)
    with suppress(InputError):
        singles = as_part_of(table, table.keep(is_single, "sums that the discrete model cannot use"))
        _require_identified(Cells(glm.LOG, singles.filled, singles.weights), name)
        if singles.cell_labels(singles.future).equals(table.cell_labels(table.future)):
            return singles.with_notes(
                f"The fit leaves out {counted((table.sums.sizes > 1).sum(), 'sum')} of several cells: with them the "
                f"design {name} would have effects that nothing identifies."
            )
    others = [other for other, form in DESIGNS.items() if form.free and not _unidentified(table, other)]
    designs = f"the designs {joined(others)} (--design, or --against in tests), and " if others else ""
    raise InputError(
        f"The observations span several cells, and their sums do not identify the design {name}: they leave "
        f"{counted(missing, 'parameter')} open. It would be identified by single cells, as from a --grain as wide as "
        f"the groups. These sums identify {designs}the continuous models, "
        "such as Calendar, whose effects are smooth."
    )


def _unidentified(table: Table, name: str) -> int:
    form = DESIGNS[name]
    _require_room(form.size(lexis.margins(table.observed * 1.0)), name)
    pooling = Pooling.of(table, form)
    # A period at which nothing was valued has at best the residual of one sum, which the forecaster would extrapolate.
    unvalued = (PERIOD in form.free) * (table.period_count - len(table.period_ends))
    return unvalued or unidentified(table if pooling is None else pooling.pooled, form)


def _require_room(parameters: int, name: str) -> None:
    if parameters > MOST_PARAMETERS:
        raise InputError(
            f"The design {name} has {parameters:,} parameters on this table; the limit is {MOST_PARAMETERS:,}. "
            "Use a coarser grain, or a continuous model such as Calendar."
        )


def _require_identified(data: Cells, name: str) -> None:
    form = DESIGNS[name]
    parameters = form.size(data.counts)
    _require_room(parameters, name)
    if missing := len(undetermined_directions(form.design(data.counts), data.used)):
        cohorts, ages, periods = map(np.count_nonzero, data.counts)
        raise InputError(
            f"The mask of observed cells does not identify the design {name}: its {data.used.sum():,} cells, in "
            f"{counted(cohorts, 'cohort')}, {counted(ages, 'age')} and {counted(periods, 'period')}, leave "
            f"{missing} of the {parameters} parameters unidentified. Observe more cells, or choose a smaller design."
        )
