"""Points of the unit square: what is taken for them, where they fall, and that their forecasts have no bias."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.stats import qmc

import apcdensity as apcd

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

SQUARE = np.random.default_rng(1).random((6000, 2))
TRIANGLE = SQUARE[SQUARE.sum(axis=1) <= 1]
X, Y = TRIANGLE.T
DENSITIES = {
    "even": (np.ones_like, np.ones_like),
    "the papers'": (lambda x: 1 - 2 * x / 3, lambda y: 1 - 3 * y**2 / 5),
    "growing": (lambda x: (1 + x) / 2, lambda y: np.exp(-2 * y)),
}


def frame(points, names="xy"):
    return pl.DataFrame(points, list(names), orient="row")


def same(first, second):
    return np.array_equal(first.values, second.values, equal_nan=True)


def adds_up(table):
    return all(column[0] == column[1:].sum() for column in table.account().select("rows", "amount"))


@pytest.fixture(scope="module", params=DENSITIES)
def drawn(request):
    """Rejection sampling from Sobol's sequence, whose little noise leaves the bias to be seen."""
    f1, f2 = DENSITIES[request.param]
    x, y, height = qmc.Sobol(3, seed=1).random_base2(22).T
    kept = (height < f1(x) * f2(y)) & (x + y <= 1)
    return f1, f2, apcd.read({"x": x[kept], "y": y[kept]}), kept.sum()


@pytest.mark.parametrize("model", [apcd.Product(), apcd.Product(apcd.Kernel()), apcd.Product(apcd.Kernel(5))], ids=str)
def test_the_future_mass_and_the_components_have_no_bias(drawn, model):
    f1, f2, table, events = drawn

    def mass(low, high, end):
        return integrate.dblquad(lambda y, x: f1(x) * f2(y), 0, end, low, high)[0]

    fit, end = model.fit(table), 100 / 100.5
    assert table.filled.sum() == events
    future = mass(lambda x: min(1 - x, end), end, end) / mass(0, lambda x: 1 - x, 1)
    assert fit.forecast("total").item() == pytest.approx(events * future, rel=0.003)
    for name, density in (("cohort", f1), ("age", f2)):
        truth = density((np.arange(100) + 0.5) / 100.5)
        errors = np.abs(fit.effects[name] / (truth / truth.sum()) - 1)
        assert errors[:90].max() < 0.015
        assert errors[90:].max() < 0.06  # the last cells hold few points


def test_a_few_points_fall_where_worked_by_hand():
    # With 3 bins, x and y are cut at 2/7, 4/7 and 6/7.
    points = [[0.05, 0.05], [0.1, 0.3], [0.1, 0.9], [0.3, 0.1], [0.5, 0.2], [0.25, 0.7], [1.0, 0.0]]
    table = apcd.read(frame(points), bins=3)
    np.testing.assert_array_equal(table.values, [[1, 1, 2], [2, 0, np.nan], [1, np.nan, np.nan]])
    assert table.account().select("rows", "amount").rows() == [(7, 7), (7, 7)]
    assert "3 cohorts and 3 ages of the width 1 / 3.5" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (TRIANGLE, {}),
        (frame(TRIANGLE, "XY"), {}),
        (frame(TRIANGLE, "uv"), {}),
        (frame(TRIANGLE[:, ::-1], "yx"), {}),
        (frame(TRIANGLE, ["cohort", "age"]), {}),
        (frame(TRIANGLE[:, ::-1], "ab"), {"cohort": "b", "age": "a"}),
        (frame(TRIANGLE).with_row_index("id"), {}),
        (frame(TRIANGLE).with_columns(remarks=pl.lit("none")), {}),
        (frame(TRIANGLE).with_columns(size=2.5), {"count": True}),
        (frame(TRIANGLE).with_columns(size=2.5), {"bins": 100}),
    ],
)
def test_points_are_known_under_any_usual_names(source, options):
    table = apcd.read(source, **options)
    assert table.shape == (100, 100)
    assert same(table, apcd.read(frame(TRIANGLE)))


def test_the_command_line_reads_files_of_points(command):
    frame(TRIANGLE).write_csv("named.csv")
    frame(TRIANGLE).write_csv("european.csv", separator=";", decimal_comma=True)
    np.savetxt("bare.txt", TRIANGLE)
    expected = apcd.read(TRIANGLE, bins=10).to_frame()["value"]
    for name in ("named.csv", "european.csv", "bare.txt"):
        assert command(f"table {name} --bins 10 --format csv").frame["value"].to_list() == expected.to_list()
        assert "100 cohorts" in command(f"table {name}").out


@pytest.mark.parametrize(
    ("source", "options", "shape"),
    [
        ([[0.5, 0.2], [0.6, 0.1], [0.4]], {}, (3, 2)),
        (np.vstack([SQUARE[:2500] * [1, 0.01], [0.4, np.nan]]), {"cumulative": False}, (2501, 2)),
        (np.vstack([SQUARE[:30] * [1, 0.001], [0.4, np.nan]]), {}, (31, 2)),
        (SQUARE[:30], {"cumulative": False}, (30, 2)),
        ({"cohort": [0, 0, 0, 1], "age": [0, 0, 1, 0]}, {}, (2, 2)),
        ({"cohort": [0, 0, 0, 0.25], "age": [0, 0, 0.25, 0]}, {}, (2, 2)),
        ({"cohort": [0, 0, 0.5], "age": [0, 0.5, 0], "value": [0.9, 0.2, 0.8]}, {}, (2, 2)),
    ],
)
def test_other_tables_of_small_numbers_are_not_taken_for_points(source, options, shape):
    assert apcd.read(source, **options).shape == shape


def test_rounded_numbers_under_the_names_of_axes_are_labels_until_bins_is_given():
    rounded = frame(TRIANGLE.round(2), ["cohort", "age"])
    assert "give --bins" in " ".join(apcd.read(rounded).notes)
    assert same(apcd.read(rounded, bins=100), apcd.read(frame(TRIANGLE.round(2))))


@pytest.mark.parametrize("decimals", [2, 3])
def test_rounding_leaves_no_pattern(decimals):
    points = qmc.Sobol(2, seed=1).random_base2(19)
    table = apcd.read(frame(points[points.sum(axis=1) <= 1].round(decimals)))
    rows = table.by_period().values
    for means in (np.nanmean(table.values, axis=1)[:60], np.nanmean(rows, axis=1)[40:]):
        np.testing.assert_allclose(means, 2**19 / 100.5**2, rtol=0.055)
    assert "rounded to steps" in " ".join(table.notes)


@given(st.integers(0, 1000), st.integers(2, 40), st.sampled_from([2, 12]))
def test_the_order_of_rows_changes_nothing_and_the_account_adds_up(seed, bins, decimals):
    points = TRIANGLE[:300].round(decimals)
    table = apcd.read(frame(points), bins=bins)
    assert same(table, apcd.read(frame(np.random.default_rng(seed).permutation(points)), bins=bins))
    assert adds_up(table)
    assert adds_up(table.before(1))


@pytest.mark.parametrize(
    ("kept", "edge", "unseen"),
    [
        (X + Y > 0.4, r"x \+ y < 0.4", (2, 2)),
        (X + Y < 0.8, r"x \+ y > 0.8", None),
        (Y < 0.5, "y > 0.5", None),
        (X + Y / 2 > 0.25, r"x \+ 0.5 y < 0.25", (0, 8)),
    ],
)
def test_another_support_never_gives_zeros_unasked(kept, edge, unseen):
    with pytest.raises(apcd.InputError, match=f"none has {edge}.*--absent unobserved"):
        apcd.read(TRIANGLE[kept])
    table = apcd.read(TRIANGLE[kept], bins=20, absent="unobserved")
    assert np.nanmin(table.values) > 0
    assert np.nanmean(table.values) == pytest.approx(len(SQUARE) / 20.5**2, rel=0.05)
    assert unseen is None or not table.observed[unseen]
    assert adds_up(table)
    assert apcd.read(TRIANGLE[kept], bins=20, absent="zero").observed.sum() == 210


@pytest.mark.parametrize("scale", [0.01, 0.03, 0.1])
@pytest.mark.parametrize("shape", [1, 3])
def test_a_density_that_dies_away_has_no_edge(scale, shape):
    rng = np.random.default_rng(1)
    points = np.column_stack([rng.random(2000), rng.gamma(shape, scale, 2000)])
    assert apcd.read(points[points.sum(axis=1) <= 1]).observed.sum() == 5050


def test_stray_points_are_left_out_with_a_line_each():
    table = apcd.read(frame(np.vstack([TRIANGLE, [[0.7, 0.6], [-0.1, 0.5], [0.2, np.nan]]])))
    assert same(table, apcd.read(TRIANGLE))
    assert table.account()["rows"].to_list() == [len(TRIANGLE) + 3, 1, 1, 1, len(TRIANGLE)]
    assert adds_up(table)
    assert same(apcd.read(SQUARE, allow_dropped=True), table)


def test_points_can_be_filtered_and_grouped():
    lines = frame(TRIANGLE).with_columns(line=pl.Series(["a", "b"] * 2000).head(len(TRIANGLE)))
    tables = apcd.read_groups(lines, "line", bins=10)
    assert same(tables["b"], apcd.read(TRIANGLE[1::2], bins=10))
    assert same(tables["b"], apcd.read(lines, where="line=b", bins=10))
    assert adds_up(tables["a"])


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (SQUARE, {}, r"x \+ y is over 1.*parallelogram"),
        (frame(TRIANGLE * 9), {"bins": 10}, "not between 0 and 1"),
        (frame(TRIANGLE), {"grain": "year"}, "--grain cannot be used with points"),
        (frame(TRIANGLE).with_columns(size=2.5), {}, 'numbers in "size" too. Give --count'),
        (frame(TRIANGLE), {"bins": 1}, "bins is 1"),
        (frame(TRIANGLE), {"bins": 10**6}, "at most"),
        (frame(TRIANGLE), {"bins": 10, "cohort": "z"}, 'no column "z"'),
        (np.ones((4, 3)), {"bins": 10}, "--bins is for points"),
    ],
)
def test_bad_input_is_named(source, options, cause):
    with pytest.raises(apcd.InputError, match=cause):
        apcd.read(source, **options)


def test_a_first_row_with_a_gap_is_not_taken_for_the_names(tmp_path):
    path = Path(tmp_path, "points.csv")
    frame(np.vstack([[np.nan, 0.43], TRIANGLE])).write_csv(path)
    assert same(apcd.read(path), apcd.read(TRIANGLE))


def test_a_damaged_number_is_named_by_its_row(tmp_path):
    path = Path(tmp_path, "points.csv")
    path.write_text("x,y\n0.1234,0.5\n0.3,abc\n0.2071,0.11\n")
    with pytest.raises(apcd.InputError, match='row 3: "abc" in column "y"'):
        apcd.read(path)
