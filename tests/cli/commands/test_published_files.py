"""Files in the shapes in which they are published, from the command line to their right results."""

import shlex
from pathlib import Path

import pytest

DATA = Path(__file__).parents[2] / "reading" / "data"
LADDER = "--model chain-ladder --by total --draws 0"


@pytest.fixture
def result(command):
    def frame(verb, name, options):
        return command(f"{verb} {shlex.quote(str(DATA / name))} {options} --format csv").frame

    return frame


@pytest.mark.parametrize(
    ("name", "options", "right", "within"),
    [
        ("early_diagonals_missing.csv", f"--cumulative {LADDER}", 1298.392977, 1e-6),
        ("september_valuation.csv", LADDER, 1250, 0.05),
        ("weekly_reports.csv", LADDER, 210, 1e-6),
    ],
)
def test_the_reserve(result, name, options, right, within):
    assert result("forecast", name, options)["estimate"].item() == pytest.approx(right, rel=within)


def test_the_oldest_cohort_keeps_what_it_paid_before_the_first_valuation(result):
    ultimates = result("ultimates", "early_diagonals_missing.csv", "--cumulative --seed 1")
    assert ultimates.filter(cohort=2019)["estimate"].item() == pytest.approx(1010)


@pytest.mark.parametrize(("name", "years"), [("open_top_group.csv", 3), ("stationary_rates.csv", 5)])
def test_a_stationary_population_keeps_its_1000_deaths_a_year(result, name, years):
    forecast = result("forecast", name, f"--future-exposure last --by period --horizon {years} --seed 1")
    assert forecast["estimate"].to_list() == pytest.approx([1000] * years, rel=0.02)


def test_results_come_in_the_files_groups_or_by_single_age(result):
    options = "--model calendar --by cell --horizon 1 --draws 0"
    assert result("forecast", "open_top_group.csv", options)["age"].sort().to_list() == [60, 65, 70, 75, 80, 85]
    assert result("forecast", "open_top_group.csv", f"{options} --fine")["age"].sort().to_list() == list(range(60, 105))


def test_a_partial_total_says_so_in_its_own_line(command):
    options = "--future-exposure last --horizon 2 --future-cohorts 0 --model naive --draws 0"
    *_, first, second, _, total = command(
        f"forecast {shlex.quote(str(DATA / 'stationary_rates.csv'))} {options}"
    ).out.splitlines()
    assert first.endswith("True")
    assert second.endswith("True")
    assert total == "Total, partial as it lacks later cohorts: 1,700"


def test_a_sum_is_shown_at_the_age_at_which_it_became_known(command):
    lines = command(f"table {shlex.quote(str(DATA / 'early_diagonals_missing.csv'))} --cumulative").out.splitlines()
    names, oldest = (next(line for line in lines if line.lstrip().startswith(start)) for start in ("cohort", "2019"))
    assert oldest.index("900") + 2 == names.index("3")


def test_empty_totals_name_the_flag_that_fills_them(command):
    line = "sensitivity sample:belgian-lung-cancer"
    assert "--future-exposure" in command(line).out
    assert "--future-exposure" not in command(f"{line} --future-exposure last").out
