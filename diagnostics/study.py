"""What the study scripts share: their common arguments, their seeds and their Markdown tables."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from apcdensity import ApcWarning
from apcdensity.parallel import tasks as work


def parser(description, samples=None):
    """A parser with --quick, --jobs and --seed, and with --samples if the study has a default number of them."""
    arguments = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    arguments.add_argument("--quick", action="store_true", help="a small run that only shows that the study works")
    arguments.add_argument("--jobs", type=int, default=1, help="worker processes (default 1)")
    arguments.add_argument("--seed", type=int, default=1)
    if samples is not None:
        arguments.add_argument("--samples", type=int, default=samples, help=f"samples a cell (default {samples})")
    return arguments


def over_samples(score: Callable, truth, options: argparse.Namespace, title: str) -> list:
    """``score(sample)`` for each of `options.samples` draws from the truth (two if quick)."""
    seeds = np.random.SeedSequence(options.seed).spawn(2 if options.quick else options.samples)
    return list(work.run(partial(_score_draw, score, truth), seeds, title=title, jobs=options.jobs))


def _score_draw(score, truth, seed):
    with warnings.catch_warnings(action="ignore", category=ApcWarning):
        return score(truth.draw(seed))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    """A table with a column for each key. Floats get three significant digits."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([_text(row.get(name, "")) for name in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _text(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
