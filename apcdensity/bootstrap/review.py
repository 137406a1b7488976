"""Warnings about draws: failed refits, a biased or heavy-tailed total, and large Monte Carlo error."""

from collections.abc import Sequence

import numpy as np

from apcdensity.arrays import Array
from apcdensity.bootstrap.precision import quantile_error
from apcdensity.wording import roughly

LEAST_DRAWS_IN_A_TAIL = 10
# Warn above this relative Monte Carlo error. The suggested draws aim at half of it, since it is only an estimate.
LARGE_ERROR = 0.05


def on_failures(kept: int, asked: int) -> list[str]:
    if kept == asked:
        return []
    return [f"{asked - kept} of {asked} refits failed and were left out, so the intervals may be too narrow."]


def on_total(totals: Array, estimate: float) -> list[str]:
    squares = np.sort((totals - totals.mean()) ** 2)
    if squares.sum() <= (1e-9 * estimate) ** 2 * len(totals):
        return []
    found = []
    lower, upper = np.quantile(totals, [0.05, 0.95])
    # Where most outcomes are the same, as with rare events, the mean may well lie outside.
    is_outside = len(totals) >= 100 and lower < upper and not lower <= estimate <= upper
    if is_outside:
        found.append("The estimate of the total lies outside its own 90% interval, so one of the two is unsound.")
    few = len(totals) // 200
    if few and not is_outside and squares[-few:].sum() > squares.sum() / 2:
        found.append(
            f"A few draws dominate: the {few} most extreme of {len(totals)} make up "
            f"{squares[-few:].sum() / squares.sum():.0%} of the total's variance. Trust the quantiles, not mean and se."
        )
    if abs(totals.mean() - estimate) > totals.std() * (0.5 + 3 / np.sqrt(len(totals))):
        found.append(
            f"The draws' mean total ({roughly(totals.mean(), 2)}) is far from the estimate ({roughly(estimate)}): "
            "the estimator is biased or unstable on these data."
        )
    return found


def on_tails(
    draws: int,
    probabilities: Sequence[float],
    totals: Array | None = None,
    effective: float = np.inf,
    what: str = "total",
) -> list[str]:
    """Warn of imprecise quantiles. `totals` is None for rates, and `effective` is `Fit.effective_draws`."""
    if not probabilities:
        return []
    tail, probability = min((min(p, 1 - p), p) for p in probabilities)
    needed = int(np.ceil(LEAST_DRAWS_IN_A_TAIL / tail - 1e-6))
    if draws < needed:
        return [f"{draws} draws are too few for the {probability:.10g} quantile; use at least {needed:,}."]
    return [] if totals is None else _on_monte_carlo_error(totals, probabilities, effective, what)


def _on_monte_carlo_error(totals: Array, probabilities: Sequence[float], effective: float, what: str) -> list[str]:
    """One warning, for the worst quantile. A quantile near zero is judged against the spread."""
    size = 1 / (1 / len(totals) + 1 / effective)
    errors = np.array([quantile_error(totals, probability, size) for probability in probabilities])
    shares = errors / np.maximum(np.abs(np.quantile(totals, probabilities)), totals.std() or 1.0)
    if (totals == np.rint(totals)).all():  # a count's quantile can vary by one with any number of draws
        shares[errors <= 1] = 0.0
    worst = int(shares.argmax())
    if not shares[worst] > LARGE_ERROR:
        return []
    factor = (2 * shares[worst] / LARGE_ERROR) ** 2
    remedy = f"{_round_up(factor * len(totals)):,} draws"
    if factor * size > effective:
        remedy += f", from chains {_round_up(factor):,} times as long,"
    return [
        f"The Monte Carlo error of the {what}'s {100 * probabilities[worst]:.10g}% quantile is large: "
        f"{roughly(errors[worst], 2)}, or {shares[worst]:.0%}, so another seed would give another figure. "
        f"{remedy} would bring it to about {LARGE_ERROR / 2:.1%}."
    ]


def _round_up(number: float) -> int:
    unit = 10 ** int(np.log10(number))
    return int(np.ceil(number / unit)) * unit
