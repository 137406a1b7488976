"""The account adds up, names each reason, and follows the table wherever it goes."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apcdensity as apcd
from apcdensity.table.bookkeeping import REPLACED
from tests.reading.made_up import PAID, PAST, day, deaths_by, read, text_of, triangle


def assert_adds_up(table, rows, amount):
    """`rows` and `amount` are the file's, as the test counted them."""
    source, *rest = table.account().rows()
    assert source[1:] == (rows, pytest.approx(amount))
    assert sum(line[1] for line in rest) == rows
    assert sum(line[2] for line in rest) == pytest.approx(amount)
    assert rest[-1][2] == pytest.approx(table.filled.sum())
    assert not any(REPLACED in line[0] for line in rest)


def test_each_reason_has_its_line():
    rows = [
        ["a", "2020-01-10", "2020-02-01", 1],
        ["a", "2020-01-20", "2020-02-05", 2],
        ["a", "2020-02-10", "2020-03-31", 4],
        ["b", "2020-01-10", "2020-02-01", 8],
        ["a", "", "2020-02-01", 16],
        ["a", "2020-03-10", "2020-01-01", 32],
        ["a", "2020-01-10", "2020-04-12", 64],
        ["a", "2020-01-10", "2020-03-12", 128],
    ]
    options = {"value": "paid", "where": "line=a", "grain": "month", "max_delay": 1, "allow_dropped": True}
    assert read([["line", "accident_date", "report_date", "paid"], *rows], **options).account().rows() == [
        ("In the source", 8, 255),
        ("Less: rows that fail --where line=a", 1, 8),
        ("Less: a date or label is missing", 1, 16),
        ("Less: the period (report_date) is before the cohort (accident_date)", 1, 32),
        ("Less: the last period is only partly observed", 1, 64),
        ("Less: beyond --max-delay or --ages", 1, 128),
        ("In the table", 3, 7),
    ]


@st.composite
def stratified(draw):
    """A table that is not square, and the same split into strata, with subtotals, in any order of rows and columns."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    is_lexis, cumulative = draw(st.sampled_from([(True, False), (False, False), (False, True)]))
    parts = rng.integers(1, 500, (draw(st.integers(2, 4)), draw(st.integers(6, 8)), draw(st.integers(3, 5))))
    parts = parts.cumsum(axis=2) if cumulative else parts
    levels = {f"part {'abcd'[at]}": [at] for at in range(len(parts))}
    if len(parts) > 2 and draw(st.booleans()):
        levels[draw(st.sampled_from(["Subtotal", "Coast"]))] = [0, 1]
    if total := draw(st.sampled_from([None, "Total", "Ensemble", "Nation"])):
        levels[total] = list(range(len(parts)))
    cells = [(i, j) for i, j in np.ndindex(parts.shape[1:]) if is_lexis or i + j < parts.shape[1]]
    head, first = (["year", "age", "deaths"], 40) if is_lexis else (["origin", "lag", "paid"], 0)
    plain = [head, *([2000 + i, first + j, parts[:, i, j].sum()] for i, j in cells)]
    rows = [[2000 + i, first + j, parts[at, i, j].sum(), level] for i, j in cells for level, at in levels.items()]
    order = draw(st.permutations(range(4)))
    split = [[row[at] for at in order] for row in [[*head, "area"], *(rows[at] for at in rng.permutation(len(rows)))]]
    choices = [{}, {"periods": "2001:2004"}, {"ages": f"{first}:{first + 1}"}, {"as_of": 2004}, {"grain": "2y"}]
    options = draw(st.sampled_from(choices)) | ({} if is_lexis else {"cumulative": cumulative})
    return plain, split, sum(row[2] for row in rows), options


@settings(max_examples=120)
@given(stratified())
def test_strata_and_subtotals_change_no_table_and_the_account_adds_up(case):
    plain, split, amount, options = case
    expected, table = read(plain, **options), read(split, duplicates="sum", **options)
    assert table.to_frame().equals(expected.to_frame())
    assert_adds_up(expected, len(plain) - 1, sum(row[2] for row in plain[1:]))
    assert_adds_up(table, len(split) - 1, amount)
    assert_adds_up(
        table.recent(2).keep(table.recent(2).values != table.values[table.observed][-1]), len(split) - 1, amount
    )


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    counted=st.booleans(),
    options=st.fixed_dictionaries(
        {"grain": st.sampled_from(["day", "week", "month"])},
        optional={"max_delay": st.integers(0, 9), "as_of": st.just("2022-05-20"), "cohorts": st.just("2022-04-01:")},
    ),
)
def test_the_account_of_records_adds_up(seed, counted, options):
    rng = np.random.default_rng(seed)
    onsets, delays, paid = rng.integers(0, 100, 150), rng.integers(-1, 20, 150), rng.integers(-50, 900, 150)
    rows = [["" if at < 2 else day(onsets[at]), day(onsets[at] + delays[at]), paid[at]] for at in range(150)]
    options |= {"count": True} if counted else {"value": "paid", "cumulative": False}
    table = read([["accident_date", "report_date", "paid"], *rows], allow_dropped=True, **options)
    for part in (table, table.before(min(1, table.period_count - 1))):
        assert_adds_up(part, 150, 150 if counted else paid.sum())


def test_each_segment_accounts_for_the_whole_file():
    rows = deaths_by("sex", {"f": [0], "m": [1]})
    for table in apcd.read_groups(io.StringIO(text_of(rows)), "sex", ages="71:").values():
        assert_adds_up(table, len(rows) - 1, sum(row[3] for row in rows[1:]))


def test_replaced_values_get_a_line_of_their_own():
    table = read(triangle(PAID))
    doubled = table.with_cells(2 * PAID[PAST]).account()
    assert doubled.row(1) == (f"Less: {REPLACED}", 0, -PAID[PAST].sum())


def test_saved_draws_keep_the_account(tmp_path):
    table = apcd.read("sample:hus", grain="week", max_delay=3).before(1)
    apcd.resample(apcd.ChainLadder().fit(table), 20, seed=1).save(tmp_path / "draws.nc")
    loaded = apcd.load_draws(tmp_path / "draws.nc").fit.table
    assert loaded.account().equals(table.account())
    assert loaded.before(1).account()["amount"].equals(table.before(1).account()["amount"])


def test_the_command_and_the_report_show_the_account(command):
    Path("paid.csv").write_text(text_of(triangle(PAID)))
    assert "Less: beyond --max-delay" in command("table paid.csv --max-delay 3").out
    assert "Less: beyond --max-delay" in command("table paid.csv --max-delay 3 --format csv").err
    assert command("forecast paid.csv --max-delay 3 --model chain-ladder --draws 0 --report report.html").status == 0
    assert "Less: beyond --max-delay" in Path("report.html").read_text(encoding="utf-8")
