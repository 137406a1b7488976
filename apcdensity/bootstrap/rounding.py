"""Draws for display, whose figures are rounded to their Monte Carlo error.

Point estimates do not depend on the draws, and are not rounded.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.draws import Draws
from apcdensity.bootstrap.precision import errors_of, errors_of_risk, rounded, with_rounded_limits
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import By


class RoundedDraws(Draws):
    def components(self, level: float = 0.9, simultaneous: bool = False, component: str | None = None) -> pl.DataFrame:
        return with_rounded_limits(super().components(level, simultaneous, component), level, self.independent)

    def peak(self, level: float = 0.9, *, horizon: int | None = None) -> pl.DataFrame:
        return with_rounded_limits(super().peak(level, horizon=horizon), level, self.independent)

    def risk(
        self, probabilities: Sequence[float] = (0.75, 0.95, 0.995), *, horizon: int | None = None, discount: Any = None
    ) -> pl.DataFrame:
        frame = super().risk(probabilities, horizon=horizon, discount=discount)
        return rounded(
            frame, errors_of_risk(self.samples(horizon=horizon, discount=discount), probabilities, self.independent)
        )

    def variance(self, by: By = "total", *, horizon: int | None = None, discount: Any = None) -> pl.DataFrame:
        frame = super().variance(by, horizon=horizon, discount=discount)
        stages = self._stages(by, self._region(horizon).discounted(discount))
        steps = np.diff(np.stack(list(stages.values()), axis=-1), prepend=0.0).reshape(self.size, -1)
        error = errors_of(steps, {}, self.independent)["se"]
        se, share = frame["se"].to_numpy(), frame["share"].to_numpy()
        of_share = 2 * error / np.maximum(se, 1e-300) * share * (1 - share)
        return rounded(frame, {"se": error, "variance": 2 * se * error, "share": of_share})

    def summary(self, *arguments: Any, **keywords: Any) -> pl.DataFrame:
        frame = super().summary(*arguments, **keywords)
        errors = frame["mc_error"].to_numpy()
        return rounded(frame, {"value": errors, "mc_error": errors / 10})

    def _describe(
        self, samples: Array, estimate: Array, level: float, quantiles: Sequence[float], **options: Any
    ) -> pl.DataFrame:
        frame = super()._describe(samples, estimate, level, quantiles, **options)
        return rounded(frame, errors_of(samples, named_probabilities(level, quantiles), self.independent))
