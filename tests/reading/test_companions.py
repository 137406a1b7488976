"""Premiums and incurred amounts, from each place where people keep them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

import apcdensity as apcd
from tests.books import WORKERS

pytestmark = pytest.mark.filterwarnings("ignore::apcdensity.ApcWarning")

ROWS, AGES = np.nonzero(WORKERS.observed)
LONG = pl.DataFrame(
    {
        "accident_year": 1988 + ROWS,
        "development_lag": 1 + AGES,
        "cum_paid": np.cumsum(WORKERS.values, axis=1)[ROWS, AGES],
        "incurred": WORKERS.incurred[ROWS, AGES],
        "earned": WORKERS.premium[ROWS],
    }
)
PREMIUMS = pl.DataFrame({"AY": range(1988, 1998), "Net premium": WORKERS.premium})
PAID = LONG.drop("incurred", "earned")


def wide(column, frame=LONG):
    return frame.pivot("development_lag", index="accident_year", values=column)


def movements(column):
    return pl.col(column).diff().over("accident_year").fill_null(pl.col(column))


def assert_same(table, expected=WORKERS):
    for name in ("values", "premium", "incurred"):
        assert_allclose(getattr(table, name), getattr(expected, name))


LAYOUTS = {
    "columns": (LONG, "earned", "incurred"),
    "shuffled": (LONG.sample(fraction=1, shuffle=True, seed=1), "earned", "incurred"),
    "a difference": (
        LONG.with_columns(total=pl.col("incurred") + 7, bulk=7).drop("incurred"),
        "earned",
        "total - bulk",
    ),
    "a sum": (
        LONG.with_columns(case=pl.col("incurred") - pl.col("cum_paid")).drop("incurred"),
        "earned",
        "cum_paid + case",
    ),
    "earned beside written": (
        PAID,
        PREMIUMS.rename({"Net premium": "Earned premium"}).with_columns(written_premium=1),
        LONG,
    ),
    "movements": (LONG.with_columns(movements("incurred")), "earned", "incurred"),
    "a premium in the first row": (
        LONG.with_columns(earned=pl.when(development_lag=1).then("earned")),
        "earned",
        "incurred",
    ),
    "second frames": (PAID, PREMIUMS.reverse(), wide("incurred")),
    "a second long frame": (PAID, LONG.rename({"earned": "premium"}), LONG),
    "ages in months": (PAID, PREMIUMS, wide("incurred", LONG.with_columns(pl.col("development_lag") * 12))),
    "a total row": (
        PAID,
        pl.DataFrame({"AY": [*map(str, range(1988, 1998)), "Total"], "P": [*WORKERS.premium, WORKERS.premium.sum()]}),
        LONG,
    ),
    "quarterly premiums": (
        PAID,
        {f"{1988 + at // 4}Q{1 + at % 4}": WORKERS.premium[at // 4] / 4 for at in range(40)},
        LONG,
    ),
    "a wide table's column": (wide("cum_paid").with_columns(Premium=WORKERS.premium), "Premium", wide("incurred")),
    "arrays": (PAID, list(WORKERS.premium), WORKERS.incurred),
    "a series": (PAID, pd.Series(WORKERS.premium, index=range(1988, 1998))[::-1], WORKERS.incurred),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_one_table(layout):
    source, premium, incurred = LAYOUTS[layout]
    assert_same(apcd.read(source, cumulative=True, premium=premium, incurred=incurred))


def test_files_and_sheets(tmp_path):
    frames = {"Paid": wide("cum_paid"), "Premium": PREMIUMS, "Incurred": wide("incurred")}
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        for name, frame in frames.items():
            frame.write_excel(workbook, name)
            frame.write_csv(tmp_path / f"{name}.csv")
    assert_same(
        apcd.read(tmp_path / "book.xlsx", sheet="Paid", cumulative=True, premium="Premium", incurred="Incurred")
    )
    paid, premium, incurred = (tmp_path / f"{name}.csv" for name in frames)
    assert_same(apcd.read(paid, cumulative=True, premium=str(premium), incurred=incurred))


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"as_of": 1995}, WORKERS.cut(1995)),
        ({"cohorts": "1990:"}, WORKERS.keep(np.arange(10)[:, None] >= 2)),
        ({"ages": ":6"}, WORKERS.keep(np.arange(10) < 6)),
        ({"periods": "1992:"}, WORKERS.recent(6)),
    ],
    ids=["as_of", "cohorts", "ages", "periods"],
)
def test_a_selection_applies_to_all_three(options, part):
    for premium, incurred in (("earned", "incurred"), (PREMIUMS, wide("incurred"))):
        table = apcd.read(LONG, value="cum_paid", premium=premium, incurred=incurred, **options)
        assert_allclose(table.premium, part.premium)
        assert_allclose(table.incurred[table.observed], part.incurred[part.observed])


def test_segments_have_their_own_and_strata_add_up():
    double = LONG.with_columns(pl.col("cum_paid", "incurred", "earned") * 2)
    both = pl.concat([LONG.with_columns(line=pl.lit("a")), double.with_columns(line=pl.lit("b"))])
    by_line = both.select("line", "accident_year", premium="earned").unique()
    for premium in ("earned", by_line):
        tables = apcd.read_groups(both, "line", value="cum_paid", premium=premium, incurred="incurred")
        assert_same(tables["a"])
        assert_allclose(tables["b"].premium, 2 * WORKERS.premium)
    summed = apcd.read(both, premium="earned", incurred="incurred", duplicates="sum")
    assert_allclose((summed.premium, summed.incurred[0]), (3 * WORKERS.premium, 3 * WORKERS.incurred[0]))
    assert "no such segment" in str(
        apcd.read_groups(both, "line", value="cum_paid", premium=by_line.filter(line="a"))["b"]
    )


def test_a_premium_that_develops_is_taken_at_its_latest_with_a_note():
    table = apcd.read(LONG.with_columns(pl.col("earned") - 5 * (ROWS + AGES < 9)), value="cum_paid", premium="earned")
    assert_allclose(table.premium, WORKERS.premium)
    assert "changes with the age in 9 cohorts" in table.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"premium": PREMIUMS.with_columns(pl.col("AY") + 1)}, "no premium for 1 cohort .*1988"),
        ({"premium": PREMIUMS.with_columns(pl.col("AY") - 1987)}, "no premium for 10 cohorts"),
        ({"premium": PREMIUMS.vstack(PREMIUMS.tail(1))}, '"1997" more than once'),
        ({"premium": PREMIUMS.with_columns(gross_premium=1)}, "one of premiums"),
        ({"premium": {f"{1988 + at // 4}Q{1 + at % 4}": 1 for at in range(38)}}, "1997 has premiums for 2 periods"),
        ({"premium": 1000}, "one for each"),
        ({"premium": WORKERS.premium[1:]}, "the table has 10 cohorts"),
        ({"premium": [np.nan, *WORKERS.premium[1:]]}, "cohort 1988 is nan"),
        ({"premium": "earnt"}, 'no column "earnt"'),
        ({"premium": "cum_paid"}, "two roles"),
        ({"incurred": wide("incurred").with_columns(pl.col("accident_year") + 1)}, "run to the period 1998"),
        ({"incurred": LONG.filter(ROWS != 4)}, "nothing for 1 cohort .*1992"),
        ({"incurred": LONG.filter((ROWS + AGES < 9) & (ROWS < 9))}, "1997"),
        ({"incurred": np.nan_to_num(WORKERS.incurred)}, "lies after the last period"),
        ({"incurred": WORKERS.incurred[:, 1:]}, "have shape"),
    ],
)
def test_labels_that_do_not_match_are_refused(options, message):
    with pytest.raises(apcd.InputError, match=message):
        apcd.read(PAID, value="cum_paid", **options)


def test_a_premium_beside_each_payment_is_not_added_up():
    payments = LONG.with_columns(
        movements("cum_paid").alias("paid"), n=pl.int_ranges(11 - pl.col("development_lag"))
    ).explode("n")
    with pytest.raises(apcd.InputError, match="a second file with one premium"):
        apcd.read(
            payments.drop("cum_paid", "incurred", "n"),
            value="paid",
            cumulative=False,
            duplicates="sum",
            premium="earned",
        )


def test_case_reserves_are_not_taken_for_incurred_amounts():
    with pytest.raises(apcd.InputError, match=r"'cum_paid \+ case_reserve'"):
        apcd.read(LONG.rename({"incurred": "case_reserve"}), value="cum_paid", incurred="case_reserve")
