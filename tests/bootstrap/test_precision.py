"""Monte Carlo error: its size, its warning, and the digits that it leaves."""

import re
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcdensity as apcd
from apcdensity.bootstrap import precision, review
from apcdensity.report.numbers import frame_cells


def numbers_in(line):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,.]*", line)]


def test_the_errors_are_the_spread_over_seeds():
    samples = np.random.default_rng(1).lognormal(0, 0.5, (2000, 600))
    errors = precision.errors_of(samples, {"q": 0.995}, 2000)
    figures = {"mean": samples.mean(axis=0), "se": samples.std(axis=0), "q": np.quantile(samples, 0.995, axis=0)}
    for name, figure in figures.items():
        assert errors[name].mean() == pytest.approx(figure.std(), rel=0.15)
    in_tail = np.mean([precision.errors_of_risk(each, [0.95], 2000)["tail_value_at_risk"] for each in samples.T])
    assert in_tail == pytest.approx(np.sort(samples, axis=0)[-100:].mean(axis=0).std(), rel=0.15)


@given(st.floats(-1e12, 1e12), st.floats(1e-6, 1e9))
def test_rounding_moves_a_figure_by_half_its_error_at_most(value, error):
    found = precision.rounded(pl.DataFrame({"q": [value]}), {"q": np.array([error])}).item()
    assert abs(found - value) <= error / 2 + 1e-15 * abs(value)
    assert np.sign(found) == np.sign(value)


@pytest.mark.parametrize("seed", range(5))
def test_the_number_of_draws_that_a_warning_names_cures_it(seed):
    rng = np.random.default_rng(seed)
    (message,) = review.on_tails(2000, [0.05, 0.995], rng.lognormal(0, 1.2, 2000))
    needed = int(re.search(r"([\d,]+) draws would", message)[1].replace(",", ""))
    assert "99.5% quantile" in message
    assert review.on_tails(needed, [0.05, 0.995], rng.lognormal(0, 1.2, needed)) == []


def test_a_precise_quantile_a_small_count_and_a_constant_raise_nothing():
    rng = np.random.default_rng(1)
    for totals in (rng.normal(100, 10, 2000), rng.poisson(1.5, 2000) * 1.0, np.zeros(2000)):
        assert review.on_tails(2000, [0.05, 0.95, 0.995], totals) == []


def test_an_estimate_outside_its_own_interval_is_told():
    totals = np.random.default_rng(1).gamma(0.005, 1e6, 2000)
    assert "outside its own 90% interval" in review.on_total(totals, 5000.0)[0]
    assert not any("outside" in message for message in review.on_total(np.arange(2000) // 1950 * 1.0, 0.025))


def test_more_draws_are_not_offered_as_the_cure_for_short_chains():
    (message,) = review.on_tails(2000, [0.995], np.random.default_rng(1).lognormal(0, 1, 2000), effective=400)
    assert "chains" in message


def test_every_way_of_asking_for_a_quantile_warns():
    with warnings.catch_warnings(action="ignore"):
        portfolio = apcd.fit_portfolio({"motor": apcd.read("sample:taylor-ashe")}, apcd.Development(), seed=1)
    draws = portfolio["motor"].draws
    for ask in (draws.forecast, draws.completed, draws.summary, portfolio.combined, portfolio.forecast):
        with pytest.warns(apcd.ApcWarning, match="Monte Carlo error of the total's 99.5%") as caught:
            ask(quantiles=[0.995])
    assert str(caught[0].message).startswith("motor: ")
    with pytest.warns(apcd.ApcWarning, match="Monte Carlo"):
        draws.risk()


@pytest.mark.parametrize("line", ["forecast --by total --quantiles 0.995", "risk --quantiles 0.995", "ultimates"])
def test_text_has_the_digits_that_the_draws_support_and_csv_has_all(command, line):
    line += " sample:taylor-ashe --seed 1"
    text, exact = command(line), command(f"{line} --format csv").frame
    shown = dict(zip(exact.columns, numbers_in(text.out.splitlines()[-1]), strict=True))
    drawn = exact.columns[-1]
    assert shown[drawn] % 100_000 == 0 != exact[drawn][-1] % 1
    assert shown[drawn] == pytest.approx(exact[drawn][-1], rel=0.06)
    assert "estimate" not in shown or shown["estimate"] == round(exact["estimate"][-1])
    assert ("Warning: The Monte Carlo error" in text.err) == ("0.995" in line)


def test_more_draws_give_more_digits(command):
    def zeros(draws):
        line = f"forecast sample:taylor-ashe --model chain-ladder --by total --seed 1 --draws {draws}"
        return len(re.search(r"0*$", command(line).out.strip().replace(",", ""))[0])

    assert zeros(200) >= 5 > zeros(20_000)


def test_a_rounded_figure_gains_no_zeros():
    frame = pl.DataFrame({"estimate": [1.5, 2.25], "upper": [3.0, 4.123]})
    assert frame_cells(frame) == [["1.500", "2.250"], ["3    ", "4.123"]]
