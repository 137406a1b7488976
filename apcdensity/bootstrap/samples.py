"""The drawn values as arrays. `Draws` summarises them in frames, and `storage` writes them to files."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Mask
from apcdensity.bootstrap.intervals import AS_DRAWN, corrected, corrected_outcomes
from apcdensity.bootstrap.plan import OUTCOME, Batch, Kept, Plan, cell_stages
from apcdensity.errors import InputError
from apcdensity.models.fit import Fit, Interval, Scheme
from apcdensity.models.forecast.completion import years_of_a_rate
from apcdensity.models.forecast.region import By, Region


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """The base of `Draws`: the drawn values, as arrays with the draws on the first axis.

    Attributes
    ----------
    plan : Plan
        The fit, seed, scheme and future cells, which determine the draws.
    kept : dict
        The draws of the components, and of the sums by period and cohort, before any correction for bias.
    interval : {"percentile", "basic", "bias-corrected", "robust"}
        How the draws are corrected for bias; see `resample`.
    """

    plan: Plan
    kept: Kept
    interval: Interval

    @property
    def fit(self) -> Fit:
        """The fit that was resampled."""
        return self.plan.fit

    @property
    def seed(self) -> int:
        """The seed that repeats these draws."""
        return self.plan.seed

    @property
    def scheme(self) -> Scheme:
        """The noise of the simulated tables: "counts", "gamma" or "residual"."""
        return self.plan.scheme

    @property
    def size(self) -> int:
        """The number of draws that succeeded."""
        return len(self.kept["draw", "marker"])

    @property
    def failed(self) -> int:
        """The number of draws left out because the refit failed."""
        return self.plan.draws - self.size

    @property
    def independent(self) -> float:
        """The effective sample size, which is below `size` if the draws come from a Markov chain."""
        return 1 / (1 / self.size + 1 / self.fit.effective_draws)

    @property
    def is_whole_future(self) -> bool:
        """Whether no horizon cut off a future cell of the cohorts that the fit completes."""
        return is_whole_future(self.fit, self.plan.horizon)

    @property
    def drawn_components(self) -> list[str]:
        """The names of the components that the model draws."""
        return [name for what, name in self.kept if what == "component"]

    def samples(
        self,
        by: By = "total",
        *,
        horizon: int | None = None,
        exposure: Any = None,
        fine: bool = False,
        completed: bool = False,
        discount: Any = None,
    ) -> Array:
        """Draws from the predictive distribution, with process noise.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "total"
            What the future cells are summed by.
        horizon : int, optional
            Only the next so many periods. It cannot exceed the horizon that was drawn.
        exposure : frame, array_like, float or "last", optional
            Other future exposures than those given to `resample`. The draws are made again from the same seed.
        fine : bool, default False
            As in `Fit.forecast`.
        completed : bool, default False
            By cohort or in total, add what is known so far: ultimates, eventual totals or cohort fertility.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        numpy.ndarray
            Shape (draws,) for the total, and otherwise (draws, rows of `forecast`). Completed cohorts have the rows of
            `Draws.completed`.
        """
        draws = self._with_exposure(exposure)
        if completed:
            if by not in ("cohort", "total") or horizon is not None or discount is not None:
                raise InputError(
                    'completed=True sums over all ages, so it takes by="cohort" or "total", and no horizon or discount.'
                )
            if by == "cohort":
                return draws._completed()[1]
            draws.plan.region.labels(by)  # refuses rates, which have no total
            return draws._completed()[1].sum(axis=1)
        outcomes = draws._outcomes(by, draws._region(horizon).at_grain(fine).discounted(discount))
        return outcomes[:, 0] if by == "total" else outcomes

    def component_samples(self, component: str) -> Array:
        """Draws of one component.

        Parameters
        ----------
        component : str
            Its name in `Fit.effects`, such as "age".

        Returns
        -------
        numpy.ndarray
            Shape (draws, points of the component).

        Raises
        ------
        InputError
            If the model does not draw that component.
        """
        if component not in self.drawn_components:
            raise InputError(f"{self.fit.name} has no draws of a component {component!r}.")
        return corrected(self.kept["component", component], self.fit.effects[component], self.interval)

    def _completed(self) -> tuple[pl.DataFrame, Array]:
        """The frame of `Fit.completed`, and draws of its estimates."""
        region = self.plan.region.at_grain(fine=True)
        if not self.is_whole_future:
            raise InputError("Completed cohorts need draws of the whole future. Resample without a horizon.")
        frame = self.fit.completed(exposure=self.plan.region.exposure_grid)
        samples = np.zeros((self.size, region.table.shape[0]))
        if region.holds_rates:
            np.add.at(samples.T, region.rows, self.samples("cell", fine=True).T)
        else:
            samples[:, region.groups("cohort")] = self.samples("cohort", fine=True)
        known = (frame["observed"] + frame["imputed"]).to_numpy()
        return frame, samples[:, : frame.height] * years_of_a_rate(region) + known

    def _estimate(self, by: By, region: Region) -> Array:
        return region.sum(self.fit.expected(region), by)

    def _outcomes(self, by: By, region: Region) -> Array:
        if self.interval in AS_DRAWN:
            return self._stages(by, region, last=1)[OUTCOME]
        refits, outcomes = self._stages(by, region, last=2).values()
        return corrected_outcomes(refits, outcomes, self._estimate(by, region), self.interval)

    def _stages(self, by: By, region: Region, last: int = 0) -> dict[str, Array]:
        """Sums of shape (draws, labels) after each source of uncertainty is added, or only after the `last` few.

        Sums by period and cohort were kept. Anything else is drawn again from the seed.
        """
        labels = len(region.sum(np.zeros(region.size), by))
        is_as_kept = region.cells is self.plan.region.cells and region.discount is None
        if by == "cell" or (by == "cohort" and not is_as_kept):
            self.plan.require_room(2 * labels)
            inside = region.cells[self.plan.region.cells]
            redrawn = self.plan.collect(partial(_sum_stages, region, inside, by, last))
            return {stage: values for (_, stage), values in redrawn.items()}
        source: By = "cohort" if by == "cohort" else "period"
        kept = [(stage, values) for (what, stage), values in self.kept.items() if what == source]
        stages = {stage: values[:, : len(region.groups(source))] for stage, values in kept[-last:]}
        stages = {stage: region.present_values(values, region.groups(source)) for stage, values in stages.items()}
        if by == "total":
            return {stage: values.sum(axis=1, keepdims=True) for stage, values in stages.items()}
        return {stage: region.regrouped(values.copy(), by) for stage, values in stages.items()}

    def _region(self, horizon: int | None) -> Region:
        if horizon is None or horizon == self.plan.horizon:
            return self.plan.region
        if self.plan.horizon is not None and horizon > self.plan.horizon:
            raise InputError(f"The draws reach {self.plan.horizon} periods ahead. Resample with horizon={horizon}.")
        return self.fit.reach(horizon, self.plan.region.exposure_grid)

    def _with_exposure(self, exposure: Any) -> "Samples":
        """The same refits under other future exposures."""
        if exposure is None:
            return self
        plan = replace(self.plan, region=self.fit.reach(self.plan.horizon, exposure))
        return Samples(plan, plan.summarise(), self.interval)


def is_whole_future(fit: Fit, horizon: int | None) -> bool:
    table, future, _ = fit.extent
    return horizon is None or not (future & (table.period_index > table.period_ahead(horizon))).any()


def _sum_stages(region: Region, inside: Mask, by: By, last: int, batch: Batch) -> Kept:
    return {key: region.sum(cells[:, inside], by) for key, cells in cell_stages(batch, last).items()}
