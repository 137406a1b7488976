"""The package's models pass `check_model`, and each planted fault fails the check that is meant for it."""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

import apcdensity as apcd
from apcdensity.cli.options.catalogue import package_models
from apcdensity.diagnostics.check_tables import usual_tables

NEEDS_OPTIONS = {
    apcd.BornhuetterFerguson: {"loss_ratio": 0.7},
    apcd.Seasonal: {"cycle": 4},
    apcd.Bayes: {"samples": 60, "tune": 100, "chains": 2},
}
MODELS = [
    *(kind(**NEEDS_OPTIONS.get(kind, {})) for kind in package_models().values()),
    *(apcd.Glm(family=family) for family in ("odp", "lognormal", "binomial")),
    apcd.Glm(future_cohorts=2),
    apcd.Seasonal(52),
    apcd.ChainLadder(average="simple", last=4, tail="exponential"),
    apcd.ChainLadder(bootstrap="mack"),
    apcd.Auto(tail=1.05),
    apcd.Product(apcd.Kernel(trim=1), window=5, anchor=True),
    apcd.Calendar(smoother=apcd.Kernel()),
    apcd.OperationalTime(apcd.Kernel(4), "published", 12),
]


def failed(model, **options):
    frame = apcd.check_model(model, **options)
    assert frame.columns == ["check", "passed", "detail"]
    return {check: detail for check, passed, detail in frame.rows() if not passed}


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_packages_models_pass(model):
    tables = None
    if isinstance(model, apcd.Bayes):  # each fit compiles, so it gets one table
        pytest.importorskip("pymc")
        tables = usual_tables()["a run-off with exposures"]
    assert failed(model, tables=tables) == {}


def rates(table):
    return np.broadcast_to(table.filled.sum(axis=0) / table.weights.sum(axis=0), table.shape)


def model_of(surface=rates, kind=apcd.Fit, **parts):
    @dataclass(frozen=True)
    class Own(apcd.Model):
        def estimate(self, table):
            return kind(model=self, table=table, surface=surface(table), **parts)

    return Own()


def drawing(cells):
    class OwnFit(apcd.Fit):
        def replicate(self, sampling):
            return apcd.Replicates({"estimation": cells(self, sampling)})

    return model_of(kind=OwnFit)


def tiled(fit, sampling):
    return np.tile(fit.surface[sampling.region.cells], (sampling.size, 1))


def refusing_holes(table):
    if (~table.observed & (table.period_index == table.last_period - 1))[:, 1].any():
        raise apcd.InputError("It takes no holes.")
    return np.broadcast_to(table.filled.mean(axis=0) / table.weights.max(), table.shape)


def walking(generator, order=1):
    class OwnFit(apcd.Fit):
        def replicate(self, sampling):
            cells = super().replicate(sampling).stages["estimation"]
            walk = cells * generator(sampling).lognormal(0, 0.3, (sampling.size, 1))
            return apcd.Replicates(dict([("estimation", cells), ("walk", walk)][::order]))

    return model_of(kind=OwnFit)


class Exhibiting(apcd.Fit):
    def exhibits(self):
        return [apcd.Exhibit("Fitted", "", self.fitted(), lambda ax: ax.plot([1, 2], [1]))]


CALLS = itertools.count(1)
FAULTS = {
    "transposed": ("shape", model_of(lambda table: rates(table).T)),
    "an effect of the wrong length": ("shape", model_of(effects={"age": np.ones(3)})),
    "a crash on tables that are not square": ("fit", model_of(lambda table: rates(table) + 0 * table.filled.T)),
    "no future": ("finite forecasts", model_of(lambda table: table.values)),
    "state": ("same answer twice", model_of(lambda table: rates(table) * (1 + 1e-7 * next(CALLS)))),
    "an added constant": ("scaling", model_of(lambda table: rates(table) + 10 * (table.exposure is None))),
    "counts for rates": ("near the data", model_of(lambda table: rates(replace(table, exposure=None)))),
    "rates per thousand": ("near the data", model_of(lambda table: 1000 * rates(table))),
    "reversed ages": ("near the data", model_of(lambda table: rates(table)[:, ::-1])),
    "the log of zero": ("finite forecasts", model_of(lambda table: rates(table) + 0 * np.nanmin(np.log(table.values)))),
    "a description of no effect": ("shape", model_of(descriptions={"kt": apcd.Component("period", "")})),
    "an unknown axis": ("shape", model_of(effects={"k": np.ones(3)}, descriptions={"k": apcd.Component("year", "")})),
    "a negative factor": ("shape", model_of(effects={"season": np.array([-1.0, 1])})),
    "a plot that crashes": ("fit", model_of(kind=Exhibiting)),
    "unobserved as zero": (
        "unobserved cells",
        model_of(lambda table: np.broadcast_to(table.filled.mean(axis=0) / table.weights.max(), table.shape)),
    ),
    "the future as zero": ("unobserved cells", model_of(refusing_holes)),
    "a function inside": ("pickling", model_of(choices={"link": lambda value: value})),
    "draws of the whole future": (
        "draws",
        drawing(lambda fit, sampling: np.tile(fit.surface[fit.future], (sampling.size, 1))),
    ),
    "draws that ignore the seed": (
        "draws",
        drawing(lambda *asked: tiled(*asked) * np.random.default_rng().lognormal(0, 0.01)),
    ),
    "stages in the wrong order": ("draws", walking(lambda sampling: sampling.rng, order=-1)),
    "a seed of its own": ("draws", walking(lambda sampling: np.random.default_rng(5))),
    "draws at another level": ("draws", drawing(lambda *asked: 3 * tiled(*asked))),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_its_own_check(fault):
    check, model = FAULTS[fault]
    found = {name: detail for name, detail in failed(model).items() if not detail.startswith("Not tried")}
    assert check in found
    assert check == "near the data" or found.keys() <= {check, "near the data", "draws"}  # these share other faults
    assert found[check].startswith("On ")


def test_sound_models_of_a_user_pass():
    assert failed(model_of()) == failed(drawing(tiled)) == failed(walking(lambda sampling: sampling.rng)) == {}


def test_a_crash_is_given_with_its_line_on_the_users_own_table():
    found = failed(model_of(lambda table: {}["rates"]), tables=apcd.read("sample:raa"))
    assert re.fullmatch(r"On table 1: KeyError: 'rates' \(test_model_checks.py, line \d+\)\.", found["fit"])


def test_a_refusal_is_no_failure_unless_every_table_is_refused():
    def taking(is_taken):
        def surface(table):
            if not is_taken(table):
                raise apcd.InputError("Not this kind.")
            return rates(table)

        return model_of(surface)

    assert failed(taking(lambda table: table.exposure is not None)) == {}
    assert "Not this kind." in failed(taking(lambda table: False))["fit"]


@pytest.mark.parametrize("thing", [None, apcd.Naive, "naive"])
def test_it_reports_and_does_not_raise(thing):
    assert "is not a model" in failed(thing)["fit"]
