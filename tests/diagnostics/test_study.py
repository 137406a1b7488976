"""Simulation studies: their scores against closed forms and slow references, identification, and failures."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcdensity as apcd
from apcdensity.diagnostics.simulation.alignment import Alignment
from apcdensity.diagnostics.simulation.moments import error_scores
from apcdensity.diagnostics.simulation.trial import Bands
from apcdensity.simulate import Truth, design, from_components

SMALL = design("calendar-3", size=8, events=2000)
FLAT = from_components(np.ones(4), np.ones(4), events=1000)


@dataclass(frozen=True)
class Level(apcd.Model):
    """Every cell is the mean of the observed ones, times a factor."""

    factor: float = 1.0

    def estimate(self, table):
        surface = np.full(table.shape, self.factor * np.nanmean(table.values))
        return apcd.Fit(model=self, table=table, surface=surface, parameters=1)


class Brittle(Level):
    def estimate(self, table):
        if table.filled.sum() % 2:
            raise RuntimeError("an odd total")
        return super().estimate(table)


def row(result, target, model=None):
    scores = result.scores().filter(target=target)
    return (scores.filter(model=model) if model else scores).row(0, named=True)


def test_the_error_of_a_mean_is_that_of_the_closed_form():
    # The 6 future cells are 0.6 times a Poisson total of mean 1000.
    total = row(apcd.study(FLAT, Level(1.05), samples=500, draws=0), "forecast total")
    assert total["variance"] == pytest.approx(0.63**2 * 1000, abs=3 * total["variance_se"])
    assert total["squared_bias"] == pytest.approx(30**2, abs=3 * total["squared_bias_se"])
    assert total["variance_se"] == pytest.approx(0.63**2 * 1000 * np.sqrt(2 / 500), rel=0.15)
    assert total["squared_bias_se"] == pytest.approx(2 * 30 * 0.63 * np.sqrt(2), rel=0.1)
    assert total["mise"] == pytest.approx(total["squared_bias"] + total["variance"])
    assert total["coverage"] is None


def test_the_scores_are_those_of_a_loop_written_out():
    model, result = apcd.ChainLadder(), apcd.study(SMALL, apcd.ChainLadder(), samples=6, draws=200, seed=3, level=0.6)
    errors, inside, at_once, widths, totals = [], [], [], [], []
    for seed in np.random.SeedSequence(3).spawn(6):
        sample = SMALL.draw(seed)
        draws = apcd.resample(model.fit(sample.table), 200, int(seed.generate_state(1)[0]))
        band, whole = (draws.components(0.6, each, "age").with_columns(t=SMALL.effects["age"]) for each in (0, 1))
        holds = pl.col("t").is_between("lower", "upper")
        errors.append(((8 * (band["estimate"] - band["t"])) ** 2).mean())
        inside.append(band.select(holds.mean()).item())
        at_once.append(whole.select(holds.all()).item())
        widths.append(8 * (band["upper"] - band["lower"]).mean())
        totals.append(draws.forecast("total", 0.6).with_columns(t=sample.outcome("total").item()).select(holds).item())
    age = row(result, "age")
    for name, values in {"mise": errors, "coverage": inside, "simultaneous_coverage": at_once, "width": widths}.items():
        assert age[name] == pytest.approx(np.mean(values))
        assert age[f"{name}_se"] == pytest.approx(np.std(values, ddof=1) / np.sqrt(6))
    assert row(result, "forecast total")["coverage"] == np.mean(totals)
    assert result.points("age")["coverage"].mean() == pytest.approx(age["coverage"])


@given(st.integers(3, 9), st.integers(1, 5), st.integers(0, 1000))
def test_the_errors_of_the_parts_are_the_jackknifes(samples, points, seed):
    errors = np.random.default_rng(seed).normal(0.5, 1, (samples, points))
    scores = error_scores(errors)
    for name in ("mise", "squared_bias", "variance"):
        without = [error_scores(np.delete(errors, k, axis=0))[name] for k in range(samples)]
        assert scores[f"{name}_se"] == pytest.approx(np.sqrt((samples - 1) * np.var(without)))


def test_a_fixed_point_counts_only_if_it_is_wrong():
    band = np.array([[1.0, 1.0, 0.0, 0.0], [1.0, 1.0, 3.0, 0.0]])
    judged = Bands.judged(band, band, np.array([1.0, 2.0, 2.0, 0.0]))
    np.testing.assert_array_equal(judged.inside, [np.nan, 0, 1, 1])
    assert not judged.all_inside


SHAPED = {"cohort": lambda x: 1 + x, "age": lambda y: np.exp(-y), "shape": (12, 9), "events": 1e6}


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (design("calendar-6", size=20), apcd.Glm()),
        (design("calendar-4", size=20, kappa=0.3), apcd.Glm(window=17)),
        (design("calendar-6", size=20), apcd.Calendar(smoother=apcd.Kernel(1), normalisation="i0")),
        (from_components(**SHAPED, period=lambda z: 2 + np.sin(5 * z)), apcd.Glm()),
        (from_components(**SHAPED, period=np.exp), apcd.Glm(design="AC")),
        (from_components(**SHAPED, season=[1, 2, 4]), apcd.Glm()),
        (from_components(**SHAPED, season=[1, 2, 4]), apcd.Seasonal(3, apcd.Kernel(1), window=7)),
        (from_components(**SHAPED), apcd.Glm(design="AC", window=2)),
        (from_components(**SHAPED), apcd.Product(apcd.Kernel(1, trim=2))),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_an_exact_fit_has_the_true_components(truth, model):
    fit = model.fit_quietly(truth.table)
    aligned = Alignment(fit, truth).aligned(fit.effects)
    assert {"cohort", "age"} <= aligned.keys()
    for name, effect in aligned.items():
        known = ~np.isnan(effect)
        assert known.sum() == len(fit.effects[name])
        np.testing.assert_allclose(effect[known], truth.effects[name][known], rtol=1e-5)


def test_a_glm_is_scored_on_the_truths_identification_and_its_bands_hold():
    result = apcd.study(design("calendar-6", size=10, events=1e6), apcd.Glm(), 30, 100, targets=["cohort", "period"])
    assert result.scores()["mise"].max() < 1e-4
    assert result.scores()["coverage"].is_between(0.8, 0.97).all()
    assert "linear trend moved" in " ".join(result.notes)


def test_a_wrong_kappa_stays_an_error():
    truth = design("calendar-6", size=20, events=1e7, kappa=0.3)
    result = apcd.study(truth, apcd.Calendar(smoother=apcd.Kernel(1)), 2, 0, over="kappa", values=[6, 16])
    assert row(result, "cohort", "kappa=16")["mise"] > 100 * row(result, "cohort", "kappa=6")["mise"]
    assert result.tuning().filter(option="kappa")["value"].to_list() == [6, 6, 16, 16]


def test_failed_fits_are_counted_and_shown():
    with pytest.warns(apcd.ApcWarning, match="failed on") as caught:
        result = apcd.study(FLAT, {"brittle": Brittle(), "never": apcd.Seasonal(12), "sound": Level()}, 20, 0)
    odd = [k for k in range(20) if FLAT.draw(np.random.SeedSequence(1, spawn_key=[k])).table.filled.sum() % 2]
    assert result.failures().filter(model="brittle")["sample"].to_list() == odd
    assert f"{len(odd)} of 20 samples" in str(caught[0].message)
    assert "RuntimeError: an odd total" in repr(result).replace("\n    ", " ")
    totals = result.scores().filter(target="forecast total")
    assert totals.select("samples", "failed").rows() == [(20 - len(odd), len(odd)), (0, 20), (20, 0)]
    assert totals["mise"].is_null().to_list() == [False, True, False]


def test_workers_change_nothing():
    one, two = (apcd.study(SMALL, [apcd.Product(), Level()], 4, 20, jobs=jobs).scores() for jobs in (1, 2))
    assert one.equals(two)


def test_a_truth_with_exposures_is_forecast_in_events():
    exposure = np.random.default_rng(1).uniform(1, 3, SMALL.surface.shape)
    truth = Truth(1e4 * SMALL.surface * exposure, SMALL.observed, SMALL.effects, exposure=exposure)
    points = apcd.study(truth, apcd.Glm(design="AC", window=4), 3, 0, horizon=2).points()
    assert points.filter(target="forecast by period")["at"].to_list() == [8, 9]
    assert (points["bias"].abs() < 0.005 * points["truth"]).all()


def test_curves_are_read_from_fits_and_from_the_truth():
    curves = {"corner": lambda source: source.surface[0, :2], "total": (lambda fit: fit.table.filled.sum(), 990)}
    result = apcd.study(FLAT, Level(), 5, 0, targets=[], curves=curves)
    totals = result.estimates("Level()", "total")[:, 0]
    assert row(result, "total")["mise"] == pytest.approx(np.mean((totals - 990) ** 2))
    assert row(result, "corner")["mise"] == pytest.approx(np.mean((totals / 10 - 100) ** 2))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"truth": SMALL.table}, "takes a Truth"),
        ({"truth": "calendar-2"}, "The design"),
        ({"models": []}, "at least one model"),
        ({"models": [apcd.Glm]}, "not a model"),
        ({"samples": 1}, "samples is 1"),
        ({"draws": 1}, "draws is 1"),
        ({"level": 90}, "level is 90"),
        ({"interval": "wide"}, "interval is 'wide'"),
        ({"targets": ["speed"]}, "A target is 'speed'"),
        ({"targets": []}, "nothing to score"),
        ({"curves": {"age": (len, 1)}}, "name of a target"),
        ({"curves": {"own": 3}}, "must be a function"),
        ({"values": [1]}, "needs over"),
        ({"over": "kappa"}, "no option kappa"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(apcd.InputError, match=cause):
        apcd.study(**{"truth": SMALL, "models": Level(), "samples": 2, "draws": 0} | options)


def test_the_command_gives_the_librarys_scores_and_plots(command, tmp_path):
    words = "study calendar-3 --size 8 --events 2000 --model product,glm --samples 3 --draws 20"
    frame = pl.read_csv(command(f"{words} --format csv --plots study.png").out.encode())
    expected = apcd.study(SMALL, [apcd.Product(), apcd.Glm()], 3, 20).scores()
    np.testing.assert_allclose(frame["mise"], expected["mise"])
    assert (tmp_path / "study.png").stat().st_size > 5000
    assert "Monte Carlo standard errors" in command(words).out
    assert "--plots" in command(f"{words} --plots study.doc").err


def test_the_command_takes_a_truth_from_a_file(command, tmp_path):
    (tmp_path / "own_truth.py").write_text("import apcdensity as a\nflat = a.simulate.from_components([1, 1], [2, 1])")
    assert "forecast total" in command("study own_truth.py:flat --model chain-ladder --samples 2 --draws 0").out
    assert "no Truth called steep" in command("study own_truth.py:steep").err
    assert "--events cannot be used" in command("study own_truth.py:flat --events 5").err
