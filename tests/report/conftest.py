from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import apcdensity as apcd


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def awkward_table():
    """Every text that a user can supply looks like markup, a formula or mathematics."""
    table = apcd.read("sample:taylor-ashe")
    return replace(
        table,
        cohorts=replace(table.cohorts, name="<script>alert(1)</script>"),
        ages=replace(table.ages, name=r"$\lag$ 遅れ"),
        periods=replace(table.periods, name="_year\x07"),
        value_name="=1+1",
        notes=("=2+2", "<img src=x onerror=alert(2)> {{ 7 * 7 }}", "mailto:claims"),
        provenance={"source": "</title><b>paid.csv", "sha256": "ab" * 32, "options": {"value": "=1+1"}},
    )


@pytest.fixture(scope="package")
def draws(awkward_table):
    return apcd.resample(apcd.ChainLadder().fit(awkward_table), seed=12345)
