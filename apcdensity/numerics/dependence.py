"""Joining draws that were made apart: a Gaussian copula says which draws go together."""

from collections.abc import Iterator

import numpy as np

from apcdensity.arrays import Array, Index


def normal_scores(rng: np.random.Generator, correlation: float | Array, parts: int, size: int) -> Iterator[Array]:
    """For each part, `size` standard normal values with the given correlation between parts.

    One number is a single common factor, which needs no matrix and so takes time in proportion to `parts`.
    """
    if np.ndim(correlation) == 0:
        common = rng.standard_normal(size)
        for _ in range(parts):
            yield np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rng.standard_normal(size)
        return
    # Unlike Cholesky's, the symmetric root exists for a singular matrix too.
    values, vectors = np.linalg.eigh(correlation)
    yield from (vectors * np.sqrt(values.clip(0))) @ vectors.T @ rng.standard_normal((parts, size))


def matching_draws(totals: Array, scores: Array) -> Index:
    """For each score, the draw whose total has the same rank. With as many draws as scores, each is used once."""
    ranks = np.argsort(np.argsort(scores))
    return np.argsort(totals, kind="stable")[(2 * ranks + 1) * len(totals) // (2 * len(scores))]
