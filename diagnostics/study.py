"""What the study scripts share: their common arguments, their call of `apcd.study` and their Markdown tables."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import apcdensity as apcd


@dataclass(frozen=True)
class Unstructured(apcd.Model):
    """A local polynomial as a model, so that a study can score it. It forecasts nothing."""

    bandwidth: float
    degree: int = 1
    ridge: float = 0.0

    def estimate(self, table):
        smoothed = apcd.local_polynomial(table, self.bandwidth, self.degree, self.ridge)
        return apcd.Fit(model=self, table=table, surface=np.nan_to_num(smoothed.surface))


def parser(description, samples=None, draws=0):
    """A parser with --quick, --jobs and --seed, and with --samples and --draws if the study has defaults for them."""
    arguments = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    arguments.add_argument("--quick", action="store_true", help="a small run that only shows that the study works")
    arguments.add_argument("--jobs", type=int, default=1, help="worker processes (default 1)")
    arguments.add_argument("--seed", type=int, default=1)
    if samples is not None:
        arguments.add_argument("--samples", type=int, default=samples, help=f"samples a cell (default {samples})")
    if draws:
        arguments.add_argument("--draws", type=int, default=draws, help=f"draws for each band (default {draws})")
    return arguments


def run(truth, models, options: argparse.Namespace, **keywords) -> apcd.Study:
    """`apcd.study` with the script's options."""
    samples, draws = options.samples, getattr(options, "draws", 0)
    samples, draws = (2, min(draws, 20)) if options.quick else (samples, draws)
    return apcd.study(truth, models, samples, draws, options.seed, options.jobs, **keywords)


def coverage_rows(result: apcd.Study):
    for score in result.scores().iter_rows(named=True):
        target = score["target"]
        yield {
            "model": score["model"],
            "of": target,
            "pointwise": f"{score['coverage']:.1%}",
            "simultaneous": "" if target == "forecast total" else f"{score['simultaneous_coverage']:.1%}",
            "width": score["width"] / result.points(target)["truth"].mean(),
        }


def scores_by_target(truth, model, options, curves) -> dict:
    """One model's row of `Study.scores` for each curve."""
    scores = run(truth, model, options, targets=[], curves=curves).scores()
    return {row["target"]: row for row in scores.iter_rows(named=True)}


def parts(figures) -> str:
    """MISE / squared bias / variance, from a row of `Study.scores` or from a paper."""
    if isinstance(figures, Mapping):
        figures = [figures[name] for name in ("mise", "squared_bias", "variance")]
    return " / ".join(f"{value:.4f}" if value < 1 else f"{value:.2f}" for value in figures)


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
