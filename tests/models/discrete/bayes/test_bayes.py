import sys

import numpy as np
import pytest

import apcdensity as apcd

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")
BELGIAN = apcd.read("sample:belgian-lung-cancer")
SHORT = {"samples": 250, "tune": 250, "chains": 2}


def test_a_sampled_posterior_works_like_any_fit(tmp_path):
    pytest.importorskip("pymc")
    fit = apcd.Bayes(**SHORT).fit(BELGIAN)
    assert fit.diagnostics()["r_hat"].max() < 1.05
    assert all(word in str(fit.summary()) for word in ("R-hat", "effective sample size", "divergences"))
    draws = apcd.resample(fit, 400, seed=1, horizon=1, exposure="last")
    total = draws.forecast("total").row(0, named=True)
    assert total["lower"] < apcd.Glm().fit(BELGIAN).forecast("total", 1, exposure="last").item() < total["upper"]
    assert draws.to_arviz()["posterior"].attrs["method"] == "posterior"
    assert apcd.write_report(draws, tmp_path / "report.xlsx", compare=False).stat().st_size


@pytest.mark.parametrize("kind", ["counts", "amounts"])
def test_over_dispersed_data_get_their_family(kind):
    pytest.importorskip("pymc")
    truth = apcd.simulate.from_components(np.ones(12), 0.8 ** np.arange(10), events=50_000, dispersion=8)
    fit = apcd.Bayes("AC", **SHORT).fit(apcd.Table(truth.draw(1).table.values, kind=kind))
    assert fit.family == {"counts": "negative-binomial", "amounts": "odp"}[kind]
    assert fit.dispersion == pytest.approx(8, rel=0.4)
    assert fit.forecast("total").item() == pytest.approx(truth.forecast("total").item(), rel=0.1)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymc", None)
    with pytest.raises(apcd.InputError, match=r"pip install .*\[bayes\]"):
        apcd.Bayes().fit(BELGIAN)
