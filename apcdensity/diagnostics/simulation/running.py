"""The entry point of a simulation study."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np

from apcdensity.bootstrap.resampling import settle_seed
from apcdensity.diagnostics.candidates import Models, named
from apcdensity.diagnostics.sensitivities import named_variants
from apcdensity.diagnostics.simulation.result import Study
from apcdensity.diagnostics.simulation.trial import FORECASTS, Curve, Protocol, Trial
from apcdensity.errors import ApcWarning, InputError, require_choice, require_probability, require_type, require_whole
from apcdensity.models.fit import Interval
from apcdensity.models.model import Model, Variant
from apcdensity.parallel.tasks import run
from apcdensity.simulate import Truth, design
from apcdensity.wording import counted


def study(
    truth: Truth | str,
    models: Models,
    samples: int = 200,
    draws: int = 200,
    seed: int | None = 1,
    jobs: int = 1,
    *,
    level: float = 0.9,
    horizon: int | None = None,
    interval: Interval | None = None,
    targets: Sequence[str] | None = None,
    curves: Mapping[str, Any] | None = None,
    over: str | None = None,
    values: Sequence[Any] | None = None,
) -> Study:
    """Fit models to many tables drawn from a truth, and score their estimates and bands against it.

    Parameters
    ----------
    truth : Truth or str
        From `simulate`, or the name of one of its designs.
    models : Model, list of Model or dict of str to Model
        Any models, your own included. All see the same samples.
    samples : int, default 200
        How many tables are drawn, at least 2.
    draws : int, default 200
        For each fit's bands; 0 scores the estimates alone.
    seed : int, default 1
        With None, one is drawn and kept in `Study.seed`.
    jobs : int, default 1
        The number of processes; -1 uses every core. The result does not depend on it.
    level : float, default 0.9
        The nominal coverage of the bands.
    horizon : int, optional
        Score the forecasts of only the next so many periods.
    interval : str, optional
        As in `resample`. Left out, each fit's default.
    targets : sequence of str, optional
        What is scored: names of the truth's components, "forecast total", "forecast by period" and "forecast by
        cohort". Left out, all of them.
    curves : dict, optional
        Further targets by name, scored without bands. Each is a function that takes a fit or the truth and returns
        numbers; or a pair, of a function that takes a fit and of the true numbers.
    over : str, optional
        Study each model at several values of this option, such as "bandwidth", as `sensitivity` does.
    values : sequence, optional
        Those values. Left out, `Model.variants` chooses them on the first sample.

    Returns
    -------
    Study
        The scores with their Monte Carlo errors, the tuning values and the failures.

    Warns
    -----
    ApcWarning
        If some fits fail. They are counted, and left out of that model's scores.

    See Also
    --------
    backtest : Scores models on a real table's own past.
    plot_error, plot_tuning, plot_coverage : Pictures of a study.

    Notes
    -----
    A linear trend can move between the period effect and the other two without changing any cell. So the components of
    a fit with a free period effect, and their draws, are first given the truth's identification: no trend on the last
    periods where the truth's effect is constant, or else the truth's trend over all periods. A fit that holds its own
    last periods constant is scored as it stands against such a truth. Forecasts are never changed.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> truth = apcd.simulate.design("calendar-3", size=20)
    >>> scores = study(truth, [apcd.Product(), apcd.Glm(design="AC")], samples=10, draws=0).scores()
    >>> scores.filter(target="cohort").sort("mise")["model"].to_list()
    ['Product()', "Glm(design='AC')"]
    """
    truth = design(truth) if isinstance(truth, str) else truth
    require_type("study", truth, Truth, remedy="Make one with simulate.design or simulate.from_components.")
    require_whole("samples", 0 if samples is None else samples, least=2)
    require_whole("draws", draws, least=2 if draws else 0)
    require_whole("horizon", horizon)
    require_probability("level", level)
    if interval is not None:
        require_choice("interval", interval, get_args(Interval))
    own = {name: _curve(name, given, truth) for name, given in (curves or {}).items()}
    protocol = Protocol(truth, _targets(truth, targets, own), own, draws, level, horizon, interval)
    seed = settle_seed(seed)
    seeds = np.random.SeedSequence(seed).spawn(samples)
    variants = _variants(named(models), over, values, truth, seeds[0])
    fitted = {name: model for name, (_, model) in variants.items()}
    by_sample = list(run(partial(protocol.run, fitted), seeds, title="Simulating", jobs=jobs))
    trials = {name: [_with(settings, each[name]) for each in by_sample] for name, (settings, _) in variants.items()}

    failures = [note for name, own_trials in trials.items() for note in _on_failures(name, own_trials)]
    for message in failures:
        warnings.warn(message, ApcWarning, stacklevel=2)
    bands = f", with {100 * level:.4g}% bands from {draws} draws each" if draws else ""
    others = dict.fromkeys(f"{name} {note}" for name in trials for trial in trials[name] for note in trial.notes)
    notes = f"{samples} samples (seed {seed}){bands}. {truth}.", *failures, *others
    return Study(protocol, trials, seed, notes, tuple(failures))


def _targets(truth: Truth, wanted: Sequence[str] | None, curves: Mapping[str, Curve]) -> tuple[str, ...]:
    known = [*truth.effects, *(FORECASTS if truth.table.future.any() else ())]
    targets = tuple(known if wanted is None else [wanted] if isinstance(wanted, str) else wanted)
    for target in targets:
        require_choice("A target", target, known)
    for name in curves.keys() & set(targets):
        raise InputError(f"The curve {name} has the name of a target. Rename it.")
    if not targets and not curves:
        raise InputError("There is nothing to score: give targets or curves, or a truth with components or a future.")
    return targets


def _curve(name: str, given: Any, truth: Truth) -> Curve:
    is_pair = isinstance(given, tuple) and len(given) == 2 and callable(given[0])
    if not (is_pair or callable(given)):
        raise InputError(f"The curve {name} must be a function, or a pair of a function and its true values.")
    function, true = given if is_pair else (given, given(truth))
    return Curve(function, np.asarray(true, dtype=float).ravel())


def _variants(
    models: dict[str, Model], over: str | None, values: Any, truth: Truth, seed: np.random.SeedSequence
) -> dict[str, Variant]:
    if not models:
        raise InputError("Give at least one model.")
    if over is None:
        if values is not None:
            raise InputError("values needs over, the option that they are values of.")
        return {name: ({}, model) for name, model in models.items()}
    table = truth.draw(seed).table
    return {
        setting if len(models) == 1 else f"{name}, {setting}": variant
        for name, model in models.items()
        for setting, variant in named_variants(model, table, over, values).items()
    }


def _with(settings: Mapping[str, Any], trial: Trial) -> Trial:
    numbers = {name: value for name, value in settings.items() if isinstance(value, int | float)}
    return trial if trial.failure else trial._replace(tuning=numbers | dict(trial.tuning))


def _on_failures(name: str, trials: Sequence[Trial]) -> Iterator[str]:
    reasons = Counter(trial.failure for trial in trials if trial.failure)
    if reasons:
        count, effect = reasons.total(), "so its scores leave out what may be the hardest"
        effect = "so it has no scores" if count == len(trials) else effect
        yield f"{name} failed on {count} of {counted(len(trials), 'sample')}, {effect}: {reasons.most_common(1)[0][0]}"
