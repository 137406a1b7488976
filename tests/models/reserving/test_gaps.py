"""Link ratios where cumulative values are missing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.published import BLANK, EARLY_DIAGONALS_MISSING, september_valuation
from tests.tables import trapezoids

pytestmark = pytest.mark.filterwarnings("ignore")

EARLY = apcd.Table.from_triangle(EARLY_DIAGONALS_MISSING, cumulative=True)
SAMPLES = [
    "abc", "auto", "berqsherm", "cc_sample", "friedland_auto_bi_insurer", "friedland_auto_freq_sev",
    "friedland_gl_insurer", "friedland_med_mal", "friedland_us_industry_auto", "friedland_wc_self_insurer",
    "friedland_xyz_auto_bi", "genins", "ia_sample", "liab", "m3ir5", "mcl", "mortgage", "mw2008", "mw2014", "quarterly",
    "raa", "tail_sample", "ukmotor", "usaa", "usauto", "xyz", "mack_1997", "friedland_auto_salsub",
    "friedland_autoprop", "friedland_berq_sher_auto", "friedland_qs", "friedland_us_auto", "friedland_uspp",
    "friedland_us_industry_auto_case", "friedland_uspp_auto_increasing_case", "friedland_uspp_auto_increasing_claim",
    "friedland_uspp_auto_steady_state", "friedland_uspp_increasing_claim_case", "friedland_xol", "prism_oqdm",
    "prism_osdq", "prism_oydq",
]  # fmt: skip


def test_every_link_whose_two_values_are_known_counts():
    fit = apcd.ChainLadder().fit(EARLY)
    assert_allclose(fit.development_factors()["factor"], [1630 / 870, 1940 / 1560, 2020 / 1850, 1010 / 980])
    assert fit.forecast("total").item() == pytest.approx(1298.392977)


@pytest.mark.parametrize("model", [apcd.ChainLadder(), apcd.Development(), apcd.Credibility(), apcd.Auto()])
def test_the_oldest_cohort_keeps_all_that_it_has_paid(model):
    completed = apcd.resample(model.fit(EARLY), 200, seed=1).completed()
    assert completed.select("observed", "imputed", "estimate").row(0) == pytest.approx((1010, 0, 1010))
    assert completed["future"].sum() == pytest.approx(1298, rel=0.1)


def test_development_uses_those_links_and_no_others():
    ratios = np.exp(apcd.Development().fit(EARLY).triangle.log_ratios)
    assert_allclose(ratios, [980 / 900, 1010 / 980, 950 / 760, 1040 / 950, 800 / 420, 990 / 800, 830 / 450])


@pytest.mark.parametrize("sample", SAMPLES)
def test_reserves_and_macks_errors_are_those_of_the_chainladder_package(sample):
    chainladder = pytest.importorskip("chainladder")
    triangles, compared = chainladder.load_sample(sample), 0
    for column in triangles.columns:
        for row in range(len(triangles.index)):
            triangle = triangles[column].iloc[row].incr_to_cum()
            cumulative = triangle.values[0, 0]
            links = (~np.isnan(cumulative[:, 1:] + cumulative[:, :-1])).sum(axis=0)
            if not links.all() or any(word in column.lower() for word in ("premium", "exposure", "payroll")):
                continue
            fit = apcd.ChainLadder().fit(apcd.read(triangle, value=column))
            theirs = chainladder.MackChainladder().fit(
                chainladder.Development(sigma_interpolation="mack").fit_transform(triangle)
            )
            assert fit.forecast("total").item() == pytest.approx(np.nansum(theirs.ibnr_.values), rel=1e-9)
            if (links == 1).sum() <= 1 and np.isfinite(error := theirs.total_mack_std_err_.values.item()):
                assert fit.mack("total")["se"].item() == pytest.approx(error, rel=1e-6)
            compared += 1
    assert compared


@given(trapezoids(run_off=True), st.integers(0, 2**32))
def test_blanks_do_not_move_the_reserve_of_an_exact_triangle(table, seed):
    rng = np.random.default_rng(seed)
    cells = np.where(table.observed, np.outer(*(rng.uniform(1, 9, size) for size in table.shape)), np.nan)
    is_latest = table.observed & ~np.pad(table.observed[:, 1:], ((0, 0), (0, 1)))
    is_known = is_latest | (rng.random(table.shape) < 0.6) | (np.arange(table.shape[0]) == 0)[:, None]
    gapped = apcd.Table.from_triangle(np.where(is_known, cells.cumsum(axis=1), np.nan), cumulative=True)
    whole, found = (apcd.ChainLadder().fit(each).forecast("cohort") for each in (apcd.Table(cells), gapped))
    assert_allclose(found["estimate"], whole["estimate"])


def test_an_age_that_no_cohort_has_is_bridged():
    rows = [[100, 150, BLANK, 210], [110, 160, BLANK, 230], [120, 170, BLANK], [130, 200], [140]]
    fit = apcd.ChainLadder().fit(apcd.Table.from_triangle(rows, cumulative=True))
    assert fit.completed()["estimate"][-2] == pytest.approx(200 * 440 / 310)


def test_a_valuation_off_the_cycle_moves_the_ultimate():
    usual, high = (apcd.ChainLadder().fit(september_valuation((1000, 975, 850, each, 300))) for each in (625, 1250))
    assert high.completed()["estimate"][3] == pytest.approx(2 * usual.completed()["estimate"][3])
    assert usual.completed()["estimate"][4] == pytest.approx(1000)
    assert any("interpolated" in note for note in usual.notes)


def test_macks_error_off_the_cycle_lies_between_those_of_the_year_ends():
    cumulative = np.cumsum(apcd.read("sample:taylor-ashe").values, axis=1)

    def error(quarters):
        fine = np.full((10, 40), np.nan)
        fine[:, 3::4] = cumulative
        for row in range(1, 9):
            age = 9 - row
            fine[row, 4 * age + 3] = np.nan
            fine[row, 4 * age - 1 + quarters] = np.interp(quarters, [0, 4], cumulative[row, age - 1 : age + 1])
        fine[0, 39], fine[0, 35 + quarters] = np.nan, np.interp(quarters, [0, 4], cumulative[0, 8:])
        table = apcd.Table(fine[:9, : 36 + quarters], kind="amounts", ages_per_cohort=4).differenced()
        return apcd.ChainLadder().fit(table).mack("total")["se"].item()

    assert error(1) > error(2) > error(3) > 0.8 * error(4)


def test_macks_error_holds_that_of_the_interpolation():
    total = apcd.ChainLadder().fit(september_valuation()).mack("total").row(0, named=True)
    assert total["lower"] < 1250 < total["upper"]


def test_a_young_cohort_that_no_link_reaches_is_refused():
    rows = [[BLANK, BLANK, BLANK, 950, 1000], [BLANK, BLANK, BLANK, 960], [BLANK, BLANK, 900], [BLANK, 700], [400]]
    with pytest.raises(apcd.InputError, match="No link ratio starts before the age 3"):
        apcd.ChainLadder().fit(apcd.Table.from_triangle([[BLANK] * 3 + [940, 990], *rows], cumulative=True))
