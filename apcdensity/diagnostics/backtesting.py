"""Rolling back-tests: cut the table at past periods, fit what was known then, and score what came next."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.resampling import draw_region, settle_seed
from apcdensity.diagnostics import scoring
from apcdensity.diagnostics.contenders import BASELINES, Models, named, require_table
from apcdensity.diagnostics.cuts import holdouts
from apcdensity.errors import ApcWarning, InputError, require_choice, require_probability, require_whole
from apcdensity.models.auto import Auto
from apcdensity.models.holdout import Holdout, default_horizon
from apcdensity.models.model import Model
from apcdensity.models.summary import Summary, frame_html, frame_text
from apcdensity.table import Label, Table
from apcdensity.work import run

Target = Literal["period", "total", "cell"]

TARGETS = {"period": "the sum of each period", "total": "the sum over the horizon", "cell": "each cell"}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`outcomes` has a row for each model, cut and thing forecast, with its estimate, interval and scores."""

    outcomes: pl.DataFrame
    horizon: int
    level: float
    seed: int
    notes: tuple[str, ...]

    def scores(self, by: Literal["model", "horizon"] = "model") -> pl.DataFrame:
        """The number of outcomes, error, bias, coverage and CRPS of each model, in all or by horizon.

        Error (absolute), bias (forecast less outcome) and CRPS are sums, as shares of the outcomes' absolute sum.
        """
        require_choice("by", by, ("model", "horizon"))
        size, miss = pl.col("outcome").abs().sum().replace(0, None), pl.col("estimate") - pl.col("outcome")
        inside = (pl.col("lower") <= pl.col("outcome")) & (pl.col("outcome") <= pl.col("upper"))
        keys = ["model"] if by == "model" else ["model", "horizon"]
        rows = self.outcomes.with_row_index().with_columns(pl.col("index").min().over("model")).sort("index", *keys)
        return rows.group_by(keys, maintain_order=True).agg(
            outcomes=pl.len().cast(pl.Int64),
            error=miss.abs().sum() / size,
            bias=miss.sum() / size,
            coverage=inside.mean(),
            crps=pl.when(pl.col("crps").count() > 0).then(pl.col("crps").sum() / size),
        )

    def calibration(
        self, levels: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    ) -> pl.DataFrame:
        """Model, level and coverage: the share of the outcomes inside the central interval of each level."""
        distance = 2 * (pl.col("percentile") - 0.5).abs()
        coverage = pl.concat_list([(distance <= level).mean() for level in levels])
        frame = self.outcomes.group_by("model", maintain_order=True).agg(coverage=coverage)
        coverages = frame["coverage"].to_list()
        rows = [
            (m, float(x), y)
            for m, ys in zip(frame["model"], coverages, strict=True)
            for x, y in zip(levels, ys, strict=True)
        ]
        return pl.DataFrame(rows, {"model": pl.String, "level": pl.Float64, "coverage": pl.Float64}, orient="row")

    def __repr__(self) -> str:
        return f"{Summary.of('Back-test', {}, self.notes)}\n{frame_text(self.scores())}"

    def _repr_html_(self) -> str:
        return Summary.of("Back-test", {}, self.notes)._repr_html_() + frame_html(self.scores())


def backtest(
    table: Table,
    models: Models | None = None,
    *,
    horizon: int | None = None,
    cuts: int | Sequence[Label | str] | None = None,
    step: int | None = None,
    target: Target | None = None,
    draws: int = 200,
    level: float = 0.9,
    seed: int | None = None,
    jobs: int = 1,
) -> Backtest:
    """Score models on the table's own past. Each fit, with all its tuning, sees only the data up to its cut.

    Parameters
    ----------
    models
        A list, or a dict by name; `Auto` if left out. The chain ladder and the naive forecast are always added.
    horizon
        How many periods each cut forecasts.
    cuts
        How many cuts, `step` periods apart and as late as the horizon allows; or the last period that each sees.
    target
        What is scored: sums by "period", the "total" over the horizon, or each "cell" (the default for rates).
        Exposures are taken as known.
    draws
        For each fit's intervals; 0 scores the point forecasts alone.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> result = backtest(apcd.read("sample:mesothelioma"), [apcd.Product()], cuts=3, draws=0)
    >>> result.scores().sort("error")["model"].to_list()
    ['Product()', 'ChainLadder()', 'Naive()']
    """
    require_table(table, "backtest")
    contenders = named(Auto() if models is None else models, beside=BASELINES)
    target = target or ("cell" if table.kind == "rates" else "period")
    require_choice("target", target, TARGETS)
    require_whole("horizon", horizon)
    require_whole("draws", draws, least=2 if draws else 0)
    require_probability("level", level)
    horizon, seed = horizon or default_horizon(table), settle_seed(seed)
    held = holdouts(table, horizon, cuts, step)
    tasks = [(name, model, holdout) for name, model in contenders.items() for holdout in held]
    results = list(run(partial(_try_cut, target, draws, level, seed), tasks, title="Back-testing", jobs=jobs))
    frames = [result for result in results if isinstance(result, pl.DataFrame)]
    failures: dict[str, list[str]] = {}
    for (name, _, _), result in zip(tasks, results, strict=True):
        if isinstance(result, str):
            failures.setdefault(name, []).append(result)
    if not frames:
        raise InputError(f"No model could be fitted at any cut: {results[0]}")
    notes = [
        f"{len(held)} cut(s), from {_label(held[0])} to {_label(held[-1])}, each forecasting {horizon} period(s); "
        f"scored on {TARGETS[target]}"
        + (f", with {level:.4g} intervals from {draws} draws (seed {seed})." if draws else "."),
        *(
            f"{name} failed at {len(causes)} of {len(held)} cuts, which its scores leave out: {causes[0]}"
            for name, causes in failures.items()
        ),
    ]
    return Backtest(pl.concat(frames), horizon, level, seed, tuple(notes))


def _label(holdout: Holdout) -> Label:
    return holdout.table.periods.label(holdout.table.last_period - holdout.back)


def _try_cut(
    target: Target, draws: int, level: float, seed: int, task: tuple[str, Model, Holdout]
) -> pl.DataFrame | str:
    """The scored outcomes of one model at one cut, or why there are none."""
    name, model, holdout = task
    region = holdout.region
    try:
        with warnings.catch_warnings(action="ignore", category=ApcWarning):
            fit = model.fit(holdout.past)
            if not fit.converged:
                return "the fit did not converge."
            own, shared = holdout.region_of(fit)
            cells = np.zeros((draws, region.size))
            if draws:
                drawn = draw_region(fit, own, draws, seed + holdout.back)
                cells = cells[: len(drawn)]
                cells[:, shared] = drawn
    except InputError as error:
        return str(error)
    outcome, estimate, samples = (region.sum(v, target) for v in (holdout.outcomes, holdout.forecast_of(fit), cells))
    steps = {"cell": holdout.steps, "period": np.unique(holdout.steps), "total": holdout.steps.max(keepdims=True)}
    labels = {"model": [name] * len(outcome), "cut": [_label(holdout)] * len(outcome), "horizon": steps[target]}
    columns = {"outcome": outcome, "estimate": estimate, **_interval_scores(samples, outcome, level)}
    return pl.DataFrame({**labels, **region.labels(target).to_dict(), **columns}, nan_to_null=True)


def _interval_scores(samples: Array, outcome: Array, level: float) -> dict[str, Array]:
    names = "lower", "upper", "percentile", "crps"
    if not len(samples):
        return dict.fromkeys(names, np.full(len(outcome), np.nan))
    values = *limits(samples, level), scoring.percentile(samples, outcome), scoring.crps(samples, outcome)
    return dict(zip(names, values, strict=True))
