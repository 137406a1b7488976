"""Rolling back-tests: cut the table at past periods, fit what was known then, and score what came next."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap.intervals import limits
from apcdensity.bootstrap.resampling import draw_region, settle_seed
from apcdensity.diagnostics import accuracy, scoring
from apcdensity.diagnostics.candidates import BASELINES, DEFAULT, Models, baseline_among, named
from apcdensity.diagnostics.cuts import holdouts
from apcdensity.errors import ApcWarning, InputError, require_choice, require_probability, require_whole
from apcdensity.models.description.summary import Printed, Summary
from apcdensity.models.forecast.partial import concatenated
from apcdensity.models.holdout import Holdout, default_horizon, published_width
from apcdensity.models.model import Model, attempt_converged
from apcdensity.parallel.tasks import run
from apcdensity.table import Axis, Bands, Label, Table, require_table
from apcdensity.wording import counted, joined

Target = Literal["period", "total", "cell"]

TARGETS = {"period": "the sum of each period", "total": "the sum over the horizon", "cell": "each cell"}
ONLY_SOME_COHORTS = "A model limits its future cohorts, so every model is scored without the later ones."
TEST_COLUMNS = {
    "model": pl.String,
    "difference": pl.Float64,
    "se": pl.Float64,
    "p_value": pl.Float64,
    "cuts": pl.Int64,
    "degrees_of_freedom": pl.Float64,
    "baseline": pl.String,
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Printed):
    """What `backtest` returns: out-of-sample forecasts beside their outcomes.

    Attributes
    ----------
    outcomes : polars.DataFrame
        A row for each model, cut and target: model, cut, horizon, the labels, outcome, estimate, lower, upper,
        percentile (the share of draws below the outcome, ties counting half) and crps. Without draws, the last four
        are null.
    horizon : int
        How many periods each cut forecasts.
    level : float
        The nominal coverage of the intervals.
    seed : int
        Repeats the draws.
    notes : tuple of str
        The table's notes, where the cuts lie, and which models failed.
    models : dict of str to Model
        By their names in `outcomes`, with any that failed at every cut.
    periods : Axis
        The table's periods, which give the distances between the cuts.
    bands : Bands
        The runs of them that were published as one. The horizon counts those.
    """

    outcomes: pl.DataFrame
    horizon: int
    level: float
    seed: int
    notes: tuple[str, ...]
    models: Mapping[str, Model] = field(default_factory=dict)
    periods: Axis = field(default_factory=Axis)
    bands: Bands = field(default_factory=Bands)

    def scores(self, by: Literal["model", "horizon"] = "model") -> pl.DataFrame:
        """Each model's accuracy and coverage.

        Parameters
        ----------
        by : {"model", "horizon"}, default "model"
            A row for each model, or for each model and number of periods ahead.

        Returns
        -------
        polars.DataFrame
            Model, horizon if asked for, outcomes (their number), error, bias, coverage and crps; then their standard
            errors error_se, bias_se, coverage_se and crps_se.

        Notes
        -----
        For outcomes y and forecasts f, error is sum|f - y| / sum|y| and bias is sum(f - y) / sum|y|. Coverage is the
        share of outcomes inside their intervals. The continuous ranked probability score of an outcome is
        E|X - y| - E|X - X'| / 2, for independent draws X and X'; crps is its sum over sum|y|. Lower is better.

        The standard errors come from the jackknife over cuts, and allow for overlapping horizons as `test` does. One is
        null if the cuts are too few for their overlap, or the score is the same at every cut. Models err together, so
        compare two of them with `test`, and not by these.
        """
        require_choice("by", by, ("model", "horizon"))
        keys = ["model"] if by == "model" else ["model", "horizon"]
        return accuracy.scores_of(
            accuracy.sums_by_cut(self.outcomes, self.periods, keys, self.bands), keys, self.horizon
        )

    def test(self, baseline: str | Model | None = None, *, loss: Literal["error", "crps"] = "error") -> pl.DataFrame:
        """Test whether each model is as accurate as a baseline (the Diebold-Mariano test).

        Parameters
        ----------
        baseline : str or Model, optional
            One of the back-test's models, or its name; "naive" will do for "Naive()". Left out, the chain ladder, or
            the naive forecast if the chain ladder failed at every cut.
        loss : {"error", "crps"}, default "error"
            Which of the `scores` is compared.

        Returns
        -------
        polars.DataFrame
            A row for each other model: model, difference (its score less the baseline's, on the cuts that both have;
            negative is better), se, p_value (two-sided), cuts (their number), degrees_of_freedom and baseline. A model
            with the baseline's own losses has the difference 0 and the p-value 1.

        Raises
        ------
        InputError
            If the baseline is not among the scored models, or the CRPS is asked of a back-test without draws.

        Warns
        -----
        ApcWarning
            If se and p_value are null: the cuts are too few for their overlap, or the difference does not vary.

        Notes
        -----
        The unit is the cut. Let d be the difference of the losses at each of n cuts, over the mean of the cuts'
        sum|y|, and u = d - mean(d). Let P be the number of ordered pairs of cuts (s, t), with s = t included, that lie
        less than the horizon apart. The variance of mean(d) is::

            sum of u[s] u[t] over those pairs / (n^2 - P)

        For evenly spaced cuts this is the estimator of Harvey, Leybourne and Newbold (1997). With few cuts their test
        rejects too often, so there are three departures. The variance is at least that of independent cuts. Student's t
        has n^2 / P - 1 degrees of freedom in place of n - 1, and there is no test below 1. And the p-value is at least
        2^(1 - k), the chance that one model wins all of k independent cuts, where k is n^2 over the sum of the shares
        of the horizon that the pairs have in common. Without overlap, k is n.

        References
        ----------
        Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal of Business and Economic
        Statistics* 13, 253-263.

        Harvey, D., Leybourne, S. and Newbold, P. (1997). Testing the equality of prediction mean squared errors.
        *International Journal of Forecasting* 13, 281-291.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> result = backtest(apcd.read("sample:mesothelioma"), [apcd.Product()], horizon=2, cuts=8, draws=0)
        >>> result.test("Naive()").select("model", "cuts").rows()
        [('Product()', 8), ('ChainLadder()', 8)]
        """
        require_choice("loss", loss, ("error", "crps"))
        if loss == "crps" and not self.outcomes["crps"].count():
            raise InputError("The CRPS is measured on draws, and this back-test has none. Run it with draws above 0.")
        by_cut = accuracy.sums_by_cut(self.outcomes, self.periods, ["model"], self.bands)
        sums = {cuts["model"][0]: cuts for cuts in by_cut.partition_by("model")}
        chosen = baseline_among(baseline, list(sums), self.models)
        against = sums.pop(chosen)
        found = {name: accuracy.difference_of(own, against, loss, self.horizon) for name, own in sums.items()}
        for obstacle in dict.fromkeys(each.obstacle for each in found.values() if each.obstacle):
            names = joined([name for name, each in found.items() if each.obstacle == obstacle])
            warnings.warn(f"There is no test of {names} against {chosen}: {obstacle}", ApcWarning, stacklevel=2)
        rows = [{"model": name, **each._asdict(), "baseline": chosen} for name, each in found.items()]
        return pl.DataFrame(rows, TEST_COLUMNS)

    def calibration(
        self, levels: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    ) -> pl.DataFrame:
        """The empirical coverage of central intervals at several nominal levels.

        Parameters
        ----------
        levels : sequence of float, optional
            Left out: 0.1 to 0.9 in steps of 0.1, and 0.95.

        Returns
        -------
        polars.DataFrame
            Model, level and coverage, which is null if there were no draws.

        Notes
        -----
        It counts by each outcome's percentile among the draws. An outcome on a limit or next to one, as is common with
        small counts, can therefore be inside in `scores` and outside here, or the reverse.
        """
        for level in levels:
            require_probability("A level", level)
        wanted = pl.DataFrame({"level": levels}, {"level": pl.Float64})
        pairs = self.outcomes.select("model", "percentile").join(wanted, how="cross", maintain_order="left_right")
        inside = 2 * (pl.col("percentile") - 0.5).abs() <= pl.col("level") + 1e-12
        return pairs.group_by("model", "level", maintain_order=True).agg(coverage=inside.mean())

    def _parts(self) -> list[Summary | pl.DataFrame]:
        return [Summary.of("Back-test", {}, self.notes), self.scores()]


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
    """Score models out of sample, on the table's own past (rolling-origin evaluation).

    The table is cut at past periods. Each fit, with all its tuning, uses only the data up to its cut. On a table
    of ages by period every age is scored, unless a model's `future_cohorts` says otherwise. Observations that span
    several cells are scored whole, and periods count as they were published.

    Parameters
    ----------
    table : Table
        From `read` or `Table.from_triangle`.
    models : Model, list of Model or dict of str to Model, optional
        Left out, `Auto`. The chain ladder and the naive forecast are always added.
    horizon : int, optional
        How many periods each cut forecasts. Left out: five years or twelve shorter periods, up to a quarter of the
        table.
    cuts : int or sequence of labels, optional
        How many cuts, as late as the horizon allows; or the last period that each uses. Left out, up to 6.
    step : int, optional
        The periods between cuts, if `cuts` is not a list. Left out, at most the horizon.
    target : {"period", "total", "cell"}, optional
        What is scored: the sum of each period, the sum over the horizon, or each cell. Left out, "period", or "cell"
        for a table of rates. Exposures are taken as known.
    draws : int, default 200
        For each fit's intervals; 0 scores the point forecasts alone.
    level : float, default 0.9
        The nominal coverage of the intervals.
    seed : int, optional
        Left out, one is drawn and kept in `Backtest.seed`.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Backtest
        The forecasts, outcomes and scores. A model that fails at a cut is named in the notes.

    Raises
    ------
    InputError
        If the table is too short for the cuts, or no model can be fitted at any.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> result = backtest(apcd.read("sample:mesothelioma"), [apcd.Product()], cuts=3, draws=0)
    >>> result.scores().sort("error")["model"].to_list()
    ['Product()', 'ChainLadder()', 'Naive()']
    """
    require_table("backtest", table)
    candidates = named(DEFAULT if models is None else models, beside=BASELINES)
    target = target or ("cell" if table.kind == "rates" else "period")
    require_choice("target", target, TARGETS)
    require_whole("horizon", horizon)
    require_whole("draws", draws, least=2 if draws else 0)
    require_probability("level", level)
    horizon, seed = horizon or default_horizon(table) // published_width(table), settle_seed(seed)
    asked = [model.future_cohorts for model in candidates.values() if model.future_cohorts is not None]
    held = holdouts(table, horizon, cuts, step, min(asked, default=None) if table.is_by_period else 0)
    tasks = [(name, model, holdout) for name, model in candidates.items() for holdout in held]
    scored = list(run(partial(_score_cut, target, draws, level, seed), tasks, title="Back-testing", jobs=jobs))
    frames = [cut.outcomes for cut in scored if cut.outcomes is not None]
    if not frames:
        raise InputError(f"No model could be fitted at any cut. {scored[0].name}: {scored[0].failure}")
    first, last = _label(held[0]), _label(held[-1])
    when = f"1 cut, at {first}," if len(held) == 1 else f"{len(held)} cuts, from {first} to {last}, each"
    notes = [
        f"{when} forecasting {counted(horizon, 'period')}; scored on {TARGETS[target]}"
        + (f", with {100 * level:.4g}% intervals from {draws} draws (seed {seed})." if draws else "."),
        *[ONLY_SOME_COHORTS] * bool(asked and table.is_by_period),
        *(note for name in candidates for note in _notes_on([cut for cut in scored if cut.name == name])),
    ]
    outcomes, notes = concatenated(frames), [*table.notes, *notes]
    return Backtest(outcomes, horizon, level, seed, tuple(notes), candidates, table.periods, table.bands("period"))


class _Scored(NamedTuple):
    """One model at one cut: its scored outcomes or the reason it failed, and how many cells it did not forecast."""

    name: str
    outcomes: pl.DataFrame | None
    failure: str = ""
    unforecast: int = 0


def _notes_on(scored: list[_Scored]) -> Iterator[str]:
    name, failures = scored[0].name, [cut.failure for cut in scored if cut.outcomes is None]
    if len(failures) == len(scored):
        yield f"{name} failed at every cut, so it has no scores: {failures[0]}"
    elif failures:
        yield (
            f"{name} failed at {len(failures)} of {len(scored)} cuts, so its scores cover fewer outcomes than the "
            f"others' do: {failures[0]}"
        )
    if unforecast := sum(cut.unforecast for cut in scored):
        yield f"{name} makes no forecast for {unforecast:,} of the scored cells, which count as forecasts of zero."


def _label(holdout: Holdout) -> Label:
    return holdout.table.periods.label(holdout.table.last_period - holdout.back)


def _seed_at(seed: int, holdout: Holdout) -> int:
    """The seed depends on the cut's position alone, so its draws stay the same when later periods are added."""
    position = holdout.table.last_period - holdout.back
    return int(np.random.SeedSequence(seed, spawn_key=(position,)).generate_state(1)[0])


def _score_cut(target: Target, draws: int, level: float, seed: int, task: tuple[str, Model, Holdout]) -> _Scored:
    name, model, holdout = task
    region = holdout.region
    try:
        with warnings.catch_warnings(action="ignore", category=ApcWarning):
            fit = attempt_converged(model.fit, holdout.past)
            if isinstance(fit, str):
                return _Scored(name, None, fit)
            own, shared = holdout.region_of(fit)
            cells = np.zeros((draws, region.size))
            if draws:
                drawn = draw_region(fit, own, draws, _seed_at(seed, holdout))
                cells = cells[: len(drawn)]
                cells[:, shared] = drawn
    except InputError as error:
        return _Scored(name, None, str(error))
    outcome, estimate, samples = (region.sum(v, target) for v in (holdout.outcomes, holdout.forecast_of(fit), cells))
    bands, cut = holdout.table.bands("period"), holdout.table.last_period - holdout.back
    ahead = bands.number(cut + holdout.last_steps) - bands.number(cut)
    steps = {"cell": ahead, "period": np.unique(ahead), "total": ahead.max(keepdims=True)}
    labels = {"model": [name] * len(outcome), "cut": [_label(holdout)] * len(outcome), "horizon": steps[target]}
    columns = {"outcome": outcome, "estimate": estimate, **_interval_scores(samples, outcome, level)}
    frame = pl.DataFrame({**labels, **region.labels(target).to_dict(), **columns}, nan_to_null=True)
    return _Scored(name, frame, unforecast=int((~shared).sum()))


def _interval_scores(samples: Array, outcome: Array, level: float) -> dict[str, Array]:
    names = "lower", "upper", "percentile", "crps"
    if not len(samples):
        return dict.fromkeys(names, np.full(len(outcome), np.nan))
    values = *limits(samples, level), scoring.percentile(samples, outcome), scoring.crps(samples, outcome)
    return dict(zip(names, values, strict=True))
