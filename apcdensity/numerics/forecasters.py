"""Time series models that extrapolate an estimated effect: Table 1 of Kuang, Nielsen and Nielsen (2008).

All are one regression. With z the series after some differences,

    z(t) = rho z(t - 1) + a polynomial in t + noise.

Once rho is estimated the forecast is linear in the series, so an `Extrapolation` is a few matrices.
"""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index


@dataclass(frozen=True)
class Forecaster:
    """`terms` counts the polynomial's coefficients: 0 for none, 1 for a constant, 2 for a line."""

    description: str
    differences: int
    terms: int
    autoregressive: bool = False

    @property
    def invariant(self) -> bool:
        """The paper's condition (5): a line added to the series is added to its forecast."""
        return self.differences + self.terms >= 2

    @property
    def least_points(self) -> int:
        """With so few points the regression fits exactly, and leaves no residual to measure the noise by."""
        return self.differences + self.terms + 2 * self.autoregressive

    def correlation(self, series: Array) -> float:
        """The least squares estimate of rho. It is 0 for a series that the polynomial fits exactly."""
        if not self.autoregressive:
            return 0.0
        changes = np.diff(series, self.differences)
        polynomial, _ = self._polynomial(len(changes) - 1, 0)
        lagged = changes[:-1] - changes[:-1] @ np.linalg.pinv(polynomial) @ polynomial
        spread = float(lagged @ lagged)
        return float(lagged @ changes[1:]) / spread if spread > 1e-18 else 0.0

    def path(self, series: Array, steps: int, rho: float) -> Array:
        """The forecast of shape (..., steps) from series of shape (..., points)."""
        path = self._changes(series, steps, rho)[0]
        for order in reversed(range(self.differences)):
            path = np.diff(series, order)[..., -1:] + np.cumsum(path, axis=-1)
        return path

    def errors(self, series: Array, steps: int, rho: float) -> tuple[Array, Array]:
        """The forecast's error from future noise, and from the regression's coefficients.

        Each has shape (sources, steps), a row being the effect of one independent standard normal variable. The
        noise's variance is the mean squared residual, as in the paper.
        """
        ahead, residuals = self._changes(series, steps, rho)
        shocks = np.sqrt(np.mean(residuals**2) if residuals.size else 0.0) * _decay(rho, steps)
        for _ in range(self.differences):
            shocks = np.cumsum(shocks, axis=-1)
        past, future = self._polynomial(len(residuals), steps)
        if self.autoregressive:
            lagged = np.concatenate([np.diff(series, self.differences), ahead])[:-1]
            past, future = np.vstack([past, lagged[: len(residuals)]]), np.vstack([future, lagged[len(residuals) :]])
        return shocks, np.linalg.pinv(past, rtol=1e-10) @ future @ shocks

    def _changes(self, series: Array, steps: int, rho: float) -> tuple[Array, Array]:
        """The forecast of z, and the regression's residuals."""
        changes = np.diff(series, self.differences)
        target = changes[..., 1:] - rho * changes[..., :-1] if self.autoregressive else changes
        past, future = self._polynomial(target.shape[-1], steps)
        coefficients = np.linalg.solve(past @ past.T, past @ target[..., None])[..., 0]
        forecast = coefficients @ future
        if self.autoregressive:
            forecast[..., :1] += rho * changes[..., -1:]
            forecast = forecast @ _decay(rho, steps)
        return forecast, target - coefficients @ past

    def _polynomial(self, points: int, steps: int) -> tuple[Array, Array]:
        powers = (np.arange(points + steps) - points / 2) ** np.arange(self.terms)[:, None]
        return powers[:, :points], powers[:, points:]


FORECASTERS = {
    "i0": Forecaster("a least squares line", differences=0, terms=2),
    "i1": Forecaster("a random walk with drift", differences=1, terms=1),
    "i2": Forecaster("a random walk of the slope", differences=2, terms=0),
    "ar1": Forecaster("an AR(1) around a line", differences=0, terms=2, autoregressive=True),
    "ar1-diff2": Forecaster("an AR(1) of the second differences", differences=2, terms=0, autoregressive=True),
    "mean": Forecaster("a constant level", differences=0, terms=1),
    "ar1-mean": Forecaster("an AR(1) around a constant", differences=0, terms=1, autoregressive=True),
    "random-walk": Forecaster("a random walk without drift", differences=1, terms=0),
}


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Completes an effect that is known at some points of its axis.

    Gaps are bridged by straight lines, the points before the first follow the mean slope, and those after the last
    follow the forecaster. All three commute with adding a line to the effect.
    """

    forecaster: Forecaster
    effect: Array
    known: Index

    @property
    def series(self) -> Array:
        return self._bridged(self.effect)[self.known[0] :]

    @property
    def rho(self) -> float:
        return self.forecaster.correlation(self.series)

    @property
    def steps(self) -> int:
        return len(self.effect) - 1 - int(self.known[-1])

    def completed(self, effects: Array) -> Array:
        """Complete effects of shape (..., points), keeping rho at its estimate."""
        past = self._bridged(effects)
        return np.concatenate([past, self.forecaster.path(past[..., self.known[0] :], self.steps, self.rho)], axis=-1)

    def errors(self) -> tuple[Array, Array]:
        """As `Forecaster.errors`, over the whole axis."""
        shocks, coefficients = self.forecaster.errors(self.series, self.steps, self.rho)
        padding = (0, 0), (int(self.known[-1]) + 1, 0)
        return np.pad(shocks, padding), np.pad(coefficients, padding)

    def _bridged(self, effects: Array) -> Array:
        """The effects up to the last known point."""
        points = np.arange(self.known[-1] + 1)
        after = np.searchsorted(self.known, points)
        left = np.where(after == 0, self.known[0], self.known[after - 1])
        right = np.where(after == 0, self.known[-1], self.known[after])
        share = (points - left) / np.maximum(right - left, 1)
        return effects[..., left] * (1 - share) + effects[..., right] * share


def _decay(rho: float, steps: int) -> Array:
    """Row s is what remains at each step of a shock at step s."""
    lags = np.arange(steps) - np.arange(steps)[:, None]
    return np.triu((rho ** np.arange(steps))[np.abs(lags)])
