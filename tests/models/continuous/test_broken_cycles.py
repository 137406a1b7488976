"""Cycles that are not a whole number of periods."""

import numpy as np
import pytest

import apcdensity as apcd
from apcdensity.simulate import from_components

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")


def waves(cycle, periods):
    def season(u):
        return np.exp(0.5 * np.sin(2 * np.pi * u))

    return from_components(np.ones_like, np.ones_like, season=season, cycle=cycle, shape=(periods, 8), events=1e8)


def forecast_error(model, truth):
    return np.abs(model.fit(truth.table).forecast()["estimate"] / truth.forecast()["truth"] - 1).to_numpy().max()


@pytest.mark.parametrize("cycle", [4.3, 7.5, 10.37, 52.18])
def test_the_default_smoother_follows_the_exact_cycle(cycle):
    truth = waves(cycle, round(10 * cycle))
    assert forecast_error(apcd.Seasonal(cycle), truth) < 0.002
    np.testing.assert_allclose(apcd.Seasonal(cycle).fit(truth.table).effects["season"], truth.effects["season"], 0.03)


@pytest.mark.parametrize(
    "model",
    [
        apcd.Calendar(cycle=52.18),
        apcd.Seasonal(52.18, apcd.Kernel()),
        apcd.Seasonal(52.18, apcd.Kernel(2, pilot="marginal")),
    ],
    ids=lambda model: model.name,
)
def test_a_year_of_weeks_does_not_drift(model):
    truth = waves(52.18, 1000)
    assert forecast_error(model, truth) < 0.04 < forecast_error(apcd.Seasonal(52), truth)
    assert apcd.resample(model.fit(truth.draw(1).table), 20, 1).components(component="season").height == 52


def test_positions_are_named_only_if_the_cycle_is_the_calendars(command):
    weekly = apcd.read("sample:salmonella", grain="week")
    whole, exact = (apcd.Seasonal(cycle, window=156).fit(weekly).components("season") for cycle in (52, 52.18))
    assert exact["at"].equals(whole["at"])
    assert np.corrcoef(exact["estimate"], whole["estimate"])[0, 1] > 0.9
    assert apcd.Seasonal(7.5).fit(apcd.read("sample:hus")).components("season")["at"].to_list() == list(range(1, 9))
    done = command("components sample:hus --model seasonal --cycle 7.5 --draws 0")
    assert (done.status, "cycle=7.5" in done.out + done.err) == (0, True)


def test_what_cannot_work_is_refused():
    with pytest.raises(apcd.InputError, match="at least 21 periods"):
        apcd.Seasonal(10.37).fit(waves(10.37, 20).table)
    with pytest.raises(apcd.InputError, match="have not been observed"):
        apcd.Seasonal(7.01, apcd.Kernel(), window=16).fit(apcd.read("sample:hus"))
    with pytest.raises(apcd.InputError, match="must be a function"):
        from_components([1, 1], [1, 1], season=[1, 2], cycle=2.5)
