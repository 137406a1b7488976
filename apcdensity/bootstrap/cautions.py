"""Signs that draws should not be taken at face value."""

from collections.abc import Iterable

import numpy as np

from apcdensity.arrays import Array

LEAST_DRAWS_IN_A_TAIL = 10


def on_failures(kept: int, asked: int) -> list[str]:
    if kept == asked:
        return []
    return [f"{asked - kept} of {asked} refits failed and were left out, so the intervals may be too narrow."]


def on_total(totals: Array, estimate: float) -> list[str]:
    squares = np.sort((totals - totals.mean()) ** 2)
    if squares.sum() <= (1e-9 * estimate) ** 2 * len(totals):
        return []
    found = []
    few = len(totals) // 200
    if few and squares[-few:].sum() > squares.sum() / 2:
        found.append(
            f"A few draws dominate: the {few} most extreme of {len(totals)} make up "
            f"{squares[-few:].sum() / squares.sum():.0%} of the total's variance. Trust the quantiles, not mean and se."
        )
    if abs(totals.mean() - estimate) > totals.std() * (0.5 + 3 / np.sqrt(len(totals))):
        found.append(
            f"The draws' mean total ({totals.mean():,.6g}) is far from the estimate ({estimate:,.6g}): "
            "the estimator is biased or unstable on these data."
        )
    return found


def on_tails(draws: int, probabilities: Iterable[float]) -> list[str]:
    tail, probability = min((min(p, 1 - p), p) for p in probabilities)
    needed = int(np.ceil(LEAST_DRAWS_IN_A_TAIL / tail - 1e-6))
    if draws >= needed:
        return []
    return [f"{draws} draws are too few for the {probability:.10g} quantile; use at least {needed:,}."]
