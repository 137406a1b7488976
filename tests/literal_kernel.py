"""The papers' equations as they are printed, one cell at a time, to hold the fast code against."""

import numpy as np


def kernel(u):
    return np.where(np.abs(u) < 1, 0.75 * (1 - u**2), 0.0)


def local_fit(cells, exposure, bandwidth, x, y, degree=1):
    """Equations (3.10)-(3.12) of the calendar paper: the level and the two slopes at one cell."""
    v, w = np.nonzero(exposure)
    s, t = (v - x) / bandwidth[0], (w - y) / bandwidth[1]
    a = np.array([np.ones(len(v)), s, t, *([s * s, s * t, t * t] if degree == 2 else [])])
    weights = kernel(s) * kernel(t)
    matrix, vector = (a * weights * exposure[v, w]) @ a.T, (a * weights) @ cells[v, w]
    return (np.linalg.pinv(matrix, rcond=1e-12, hermitian=True) @ vector)[:3] / [1, *bandwidth]


def pilot(cells, exposure, bandwidth, degree=1):
    estimate = np.zeros(cells.shape)
    for x, y in np.argwhere(exposure):
        estimate[x, y] = local_fit(cells, exposure, bandwidth, x, y, degree)[0]
    return estimate


def smoothed(cells, exposure, bandwidth):
    clipped = np.maximum(pilot(cells, exposure, bandwidth), 0) * exposure
    return clipped * cells.sum() / clipped.sum()


def periods(shape):
    return np.add.outer(np.arange(shape[0]), np.arange(shape[1]))


def constant_on_last(kappa, exposure):
    """The level of each cell under (IC3)."""
    z = periods(exposure.shape)
    first, last = z[exposure > 0].min(), z[exposure > 0].max()
    return np.clip(z, first, last - kappa + 1) - first


def backfit(table, exposure, levels):
    """Steps 0 and r of the calendar paper, which are (3.4) of the seasonal one if the levels are seasons."""
    f1, f2 = (np.full(length, 1 / length) for length in table.shape)
    surface = np.zeros(table.shape)
    for _ in range(50_000):
        fitted = np.outer(f1, f2) * exposure
        f3 = (np.bincount(levels.ravel(), table.ravel()) / np.bincount(levels.ravel(), fitted.ravel()))[levels]
        f1 = table.sum(axis=1) / (exposure * f3 * f2).sum(axis=1)
        f2 = table.sum(axis=0) / (exposure * f3 * f1[:, None]).sum(axis=0)
        previous, surface = surface, np.outer(f1, f2) * f3
        if np.abs(surface - previous).max() < 1e-12 * surface.max():
            return surface
    raise AssertionError("The sweeps did not converge.")


def support(name, shape):
    """The shapes of Figure 1 of the seasonal paper, and one with holes."""
    rows, columns = np.indices(shape)
    z, past = rows + columns, rows + columns < shape[0]
    return {
        "triangle": past,
        "band": past & (z >= shape[1] - 1 - shape[1] // 3),
        "wedge": past & (columns <= shape[1] // 2 + 2 * rows),
        "holes": past & ((3 * rows + 5 * columns) % 11 != 4),
    }[name]


SUPPORTS = ("triangle", "band", "wedge", "holes")
