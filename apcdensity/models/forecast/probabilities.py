"""The columns of a forecast that are quantiles."""

from collections.abc import Sequence

from apcdensity.errors import require_probability


def named_probabilities(level: float, quantiles: Sequence[float]) -> dict[str, float]:
    """The probability of each column: lower, upper, and one such as q0.995 for each quantile."""
    require_probability("level", level)
    for probability in quantiles:
        require_probability("A quantile", probability)
    return {"lower": (1 - level) / 2, "upper": (1 + level) / 2, **{f"q{p:.10g}": p for p in quantiles}}
