"""The model in PyMC, and its chains. PyMC is imported here alone."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from apcdensity.errors import InputError
from apcdensity.models.discrete.bayes.walks import PLANE_SCALE, STEP_SCALES, Pilot, Walks
from apcdensity.numerics.lexis import NAMES
from apcdensity.parallel.progress import progress

# The log of the negative binomial's dispersion less 1 has a normal prior about 0, with this standard deviation.
EXCESS_SCALE = 2.5


def require_pymc() -> Any:
    try:
        with _quiet():
            import pymc
    except ImportError as error:
        raise InputError(
            f'The model Bayes needs PyMC, which cannot be imported ({error}). Run: pip install "apcdensity[bayes]"'
        ) from error
    return pymc


def sample(walks: Walks, pilot: Pilot, family: str, samples: int, tune: int, chains: int, seed: int) -> Any:
    """ArviZ data whose posterior holds the coefficients, the scale of each walk, and perhaps the dispersion."""
    pm = require_pymc()
    with pm.Model(), _quiet(), progress("Sampling", chains * (samples + tune)) as stage:
        _observe(pm, walks, pilot, family, _coefficients(pm, walks, pilot))

        def count(**_: object) -> None:
            stage.done += 1

        data = pm.sample(
            samples,
            tune=tune,
            chains=chains,
            cores=1,
            random_seed=seed,
            target_accept=0.9,
            nuts_sampler="pymc",
            progressbar=False,
            compute_convergence_checks=False,
            callback=count,
        )
    if stage.done < chains * (samples + tune):  # PyMC swallows Ctrl-C and returns what it has
        raise KeyboardInterrupt
    return data


def _coefficients(pm: Any, walks: Walks, pilot: Pilot) -> Any:
    """The coefficients with their prior, as a function of whitened scores."""
    scales = [
        pm.HalfNormal(f"{NAMES[each]}_scale", STEP_SCALES[each], initval=np.clip(start, 1e-3, 10))
        for each, start in zip(walks.directions, pilot.scales, strict=True)
    ]
    scores = pm.Flat("scores", shape=walks.design.size)
    parts: list[Any] = []
    density, used = 0.0, 0
    for block, scale in zip(pilot.blocks, [*scales, PLANE_SCALE], strict=True):
        earlier = pm.math.concatenate(parts) if parts else None
        values, precision = block.unwhitened(scores[used : used + len(block.positions)], earlier, scale)
        # The normal prior, and the Jacobian of the change of variables.
        density -= ((values / scale) ** 2 + pm.math.log(precision * scale**2)).sum() / 2
        parts.append(values)
        used += len(block.positions)
    pm.Potential("prior", density)
    return pm.Deterministic("coefficients", pm.math.concatenate(parts)[np.argsort(np.concatenate(walks.groups))])


def _observe(pm: Any, walks: Walks, pilot: Pilot, family: str, coefficients: Any) -> None:
    table = walks.table
    rows, columns = np.nonzero(table.observed)
    bases = walks.design.effects(np.eye(walks.design.size))
    places = zip(bases, (rows, columns, rows + columns), strict=True)
    predictor = np.log(table.weights[table.observed]) + sum((coefficients @ basis)[at] for basis, at in places)
    values, mean = table.values[table.observed], pm.math.exp(predictor)
    if family == "negative-binomial":
        excess = pm.LogNormal("excess", 0.0, EXCESS_SCALE, initval=max(pilot.dispersion - 1, 0.1))
        pm.Deterministic("dispersion", 1 + excess)
        pm.NegativeBinomial("value", n=mean / excess, p=1 / (1 + excess), observed=values)
    else:
        # The Poisson log likelihood, less the saturated one so that large tables lose no digits.
        saturated = np.log(np.where(values > 0, values, 1.0))
        misfit = (values * (predictor - saturated) - (mean - values)).sum()
        pm.Potential("value", misfit / (pilot.dispersion if family == "odp" else 1.0))


@contextmanager
def _quiet() -> Iterator[None]:
    """PyMC's own messages would repeat the fit's diagnostics, and its early steps overflow harmlessly."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
