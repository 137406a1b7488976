"""What a user's model declares reaches the report, saved draws and the command line."""

import ast
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from joblib.externals.loky import get_reusable_executor

import apcdensity as apcd
from apcdensity.cli.options.catalogue import package_models

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

PAID = apcd.read("sample:taylor-ashe", cohorts=":9", ages=":6")
MODULE = """
from __future__ import annotations
from dataclasses import dataclass
import numpy as np
import apcdensity as apcd

@dataclass(frozen=True)
class Scaled(apcd.Model):
    factor: float = 1.0
    drift: bool = True
    seed: int = 0
    label: str = "a"

    def estimate(self, table):
        surface = self.factor * np.broadcast_to(np.nanmean(table.values, axis=0), table.shape)
        return apcd.Fit(model=self, table=table, surface=surface)

class Transposed(Scaled):
    def estimate(self, table):
        return apcd.Fit(model=self, table=table, surface=super().estimate(table).surface.T)
"""


class DeclaringFit(apcd.Fit):
    pilot = property(lambda self: self.table.values)
    tuning_curve = apcd.TuningCurve(pl.DataFrame({"inflation": [0.1, 0.2], "score": [2.0, 1.0]}))

    def exhibits(self):
        frame = pl.DataFrame({"lag": [1, 2], "size": [0.5, 0.25]})
        return [apcd.Exhibit(title, "Mine.", frame, lambda ax: ax.plot([1, 2])) for title in ("Lags: a/b", "Data")]


@dataclass(frozen=True)
class Declaring(apcd.Model):
    inflation: float = apcd.prior(0.2, "How much dearer the future is.", "Prices rise.")
    sensitive_to = ("inflation",)

    def estimate(self, table):
        means = np.nanmean(table.values, axis=0)
        return DeclaringFit(
            model=self,
            table=table,
            surface=means * (1 + self.inflation * table.future),
            effects={"log mean": np.log(means / means.max()), "slope": np.gradient(means)},
            descriptions={"log mean": apcd.Component("age", "Each age against the largest.")},
        )


@pytest.mark.parametrize("name", ["k", "period"])
def test_effects_are_labelled_by_their_own_axis_and_may_be_negative(name):
    fit = Declaring().fit(PAID)
    assert [fit.components(each)["at"].to_list() for each in fit.effects] == [[1, 2, 3, 4, 5, 6]] * 2
    counts = apcd.read("sample:belgian-lung-cancer")

    class Drawn(apcd.Fit):
        def replicate(self, sampling):
            cells = np.tile(self.surface[sampling.region.cells], (sampling.size, 1))
            return apcd.Replicates({"estimation": cells}, {name: sampling.rng.normal(-5, 1, (sampling.size, 4))})

    fit = Drawn(model=apcd.Naive(), table=counts, surface=np.ones(counts.shape), effects={name: np.full(4, -5.0)})
    bands = apcd.resample(fit, 200, seed=1).components()
    assert bands["at"].to_list() == [1955, 1960, 1965, 1970]
    assert bands["upper"].max() < -2


def test_the_report_shows_all_that_is_declared(tmp_path):
    draws = apcd.resample(Declaring().fit(PAID), 20, seed=1)
    page = apcd.write_report(draws, tmp_path / "own.html", compare=False).read_text(encoding="utf-8")
    for words in ("Pilot", "Choice of inflation", "total to inflation", "Lags: a/b", "Each age against the largest."):
        assert words in page
    assert "inflation = 0.2. How much dearer the future is. Prices rise." in page
    book = openpyxl.load_workbook(apcd.write_report(draws, tmp_path / "own.xlsx", compare=False))
    assert list(book["Lags  a b"].values) == [("lag", "size"), (1, 0.5), (2, 0.25)]
    inflation, total = np.array([row[:2] for row in book["Sensitivity to inflation"].values][1:]).T
    np.testing.assert_allclose(total / total[2], (1 + inflation) / 1.2)


def test_a_surface_that_is_not_finite_or_far_from_the_data_warns():
    sound = apcd.ChainLadder(tail=1).fit(PAID)
    assert sound.warnings == ()
    (lost,) = replace(sound, surface=np.where(PAID.future, np.nan, sound.surface)).warnings
    assert lost == "The fit is not finite in 10 cells, first at cohort 6, age 6."
    assert replace(sound, surface=sound.surface / 1000).warnings[0].startswith("The fit is far from the latest data")


def test_slips_in_declaring_options_are_named():
    class Undecorated(Declaring):
        share: float = apcd.option(0.5, "A share.")

    with pytest.raises(apcd.InputError, match="needs @dataclass"):
        Undecorated()

    @dataclass(frozen=True)
    class Switched(Declaring):
        drift: bool = True

    with pytest.raises(apcd.InputError, match="drift is 'no'; choose one of True, False"):
        Switched(drift="no")


def test_a_sensitivity_stays_within_a_priors_range():
    assert [model.inflation for _, model in Declaring(inflation=0.8).variants(PAID, "inflation")] == [0.4, 0.6, 0.8, 1]


def test_saved_draws_keep_what_is_declared(tmp_path):
    draws = apcd.resample(Declaring(inflation=0.3).fit(PAID), 20, seed=1)
    draws.save(tmp_path / "own.nc")
    loaded = apcd.load_draws(tmp_path / "own.nc").fit
    assert loaded.methods() == draws.fit.methods()
    assert loaded.describe_component("log mean") == draws.fit.describe_component("log mean")
    assert loaded.exhibits()[0].frame.equals(draws.fit.exhibits()[0].frame)


def test_a_models_fields_may_have_the_names_of_what_can_be_declared(tmp_path):
    @dataclass(frozen=True)
    class Own(apcd.Model):
        priors: tuple = (1, 2)
        description: str = "mine"
        assumptions: list = field(default_factory=lambda: ["None."])

        def estimate(self, table):
            return apcd.Fit(model=self, table=table, surface=apcd.Naive().fit(table).surface)

    assert "Own(): mine." in apcd.write_report(Own().fit(PAID), tmp_path / "own.html").read_text(encoding="utf-8")


def test_any_object_with_a_fit_method_is_a_model(tmp_path):
    class Plain:
        def fit(self, table):
            return apcd.Fit(model=self, table=table, surface=apcd.ChainLadder().fit(table).surface)

    apcd.write_report(apcd.resample(Plain().fit(PAID), 20, seed=1), tmp_path / "own.html")
    assert apcd.fit_portfolio({"a": PAID}, Plain(), draws=0).name == "Plain"
    assert apcd.check_model(Plain())["passed"].all()
    assert list(apcd.Auto(candidates=[Plain()]).fit(PAID).members) == ["Plain"]


@pytest.fixture
def module(command, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_models.py").write_text(MODULE)
    yield
    sys.modules.pop("my_models", None)


@pytest.mark.parametrize("name", ["my_models:Scaled", "./my_models.py:Scaled"])
def test_the_command_runs_it_with_its_own_flags(command, module, name):
    line = f"forecast sample:raa --model {name} --by total --draws 0"
    plain = command(f"{line} --format csv").frame.item()
    done = command(f"{line} --factor 2 --no-drift --model-seed 3 --label 07 --window 10 --format csv")
    assert done.frame.item() == pytest.approx(2 * plain)
    assert "Scaled(factor=2.0, drift=False, seed=3, label='07', window=10)" in done.err


def test_it_runs_beside_the_packages_models_and_on_workers(command, module):
    line = "backtest sample:raa --model my_models:Scaled,glm --design AC --family odp --seed 1 --draws 20 --format csv"
    here = command(line).frame
    assert here["model"][0] == "Scaled()"
    get_reusable_executor().shutdown()  # workers of earlier tests do not know this folder
    assert command(f"{line} --jobs 2").frame.equals(here)


def test_a_sensitivity_takes_words_as_values(command, module):
    line = "sensitivity sample:raa --model my_models:Scaled --format csv --over"
    assert command(f"{line} label --values x,y").frame["label"].to_list() == ["x", "y"]
    assert command(f"{line} drift --values true,False").frame["drift"].to_list() == [True, False]


def test_the_command_checks_it(command, module):
    assert command("check-model --model my_models:Scaled --factor 1").status == 1  # it ignores exposures
    assert command("check-model --model naive").status == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("absent:Scaled", "Cannot import absent"),
        ("my_models:Absent", "Its models are: Scaled, Transposed"),
        ("my_models:np", "has no model np"),
        ("folder/json.py:Scaled", "Cannot import folder/json.py"),
        ("my_models:Scaled --kappa 3", "does not take --kappa"),
        ("my_models:Scaled --factor big", '--factor is "big"'),
        ("my_models:Transposed --ages :5", "has shape (5, 10), but the table has (10, 5)"),
    ],
)
def test_a_wrong_name_or_model_is_explained(command, module, flags, cause):
    done = command(f"forecast sample:raa --model {flags}")
    assert (done.status, cause in done.err) == (2, True), done.err


def test_nothing_above_the_models_asks_which_it_has():
    root, names = Path(apcd.__file__).parent, "|".join(kind.__name__ for kind in package_models().values())
    asking = re.compile(
        rf"(getattr|hasattr)\([\w.]*\b(fit|model)\b|isinstance\(.*\b({names}|Kernel|\w+Fit)\b|name\.startswith"
    )
    calls = [
        f"{path.name}: {ast.unparse(node)}"
        for layer in ("bootstrap", "portfolio", "diagnostics", "report", "cli/commands", "cli/options")
        for path in (root / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and asking.match(ast.unparse(node))
    ]
    assert calls == []
