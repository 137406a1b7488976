"""Back-tests of Auto() on real data, beside the chain ladder and the naive forecast.

    python diagnostics/backtest_study.py --data FOLDER

Each fit sees only the data up to its cut. FOLDER holds the files named in `CASES`; without it, only the bundled samples
run. The error is the sum of absolute errors over the sum of outcomes, or the mean absolute percentage error where the
case says so.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import study

import apcdensity as apcd
from apcdensity.parallel import tasks as work


def whole(past):
    return np.ones(past.shape, dtype=bool)


def last_cohorts(count, past):
    return whole(past) & (np.arange(past.shape[0]) >= past.shape[0] - count)[:, None]


def last_periods(count, past):
    return past.period_index > past.last_period - count


@dataclass(frozen=True)
class Case:
    """`cuts` count the periods seen. `kept` says which cells of that past the models get."""

    source: str
    cuts: range
    horizon: int
    target: str
    options: dict = field(default_factory=dict)
    kept: Callable = whole
    by_percentage: bool = False

    def read(self, folder):
        def located(name):
            return name if name.startswith("sample:") else folder / name

        files = {"exposure": located(self.options["exposure"])} if "exposure" in self.options else {}
        return apcd.read(located(self.source), **self.options | files)


MESOTHELIOMA, TSA, DENGUE = "mesothelioma_gb_men_1968_2013.csv", "tsa_claims_2010_2015.csv", "dengue_puerto_rico.csv"
# With this end, a week closes on the day before each cut.
TSA_WEEKS = {"grain": "week", "as_of": "2015-11-28"}
DEATHS = {"value": "Female", "ages": "50:89", "exposure": "Exposures_1x1.txt"}

CASES = {
    "Mesothelioma deaths": Case(MESOTHELIOMA, range(23, 42), 5, "period", by_percentage=True),
    "TSA claims, weekly": Case(TSA, range(105, 298, 8), 12, "total", TSA_WEEKS),
    "Dengue reports, weekly": Case(
        DENGUE, range(156, 1077, 23), 4, "total", {"grain": "week"}, partial(last_cohorts, 104)
    ),
    "US fertility rates": Case(
        "USAasfrRR.txt", range(48, 87, 2), 5, "cell", {"ages": "15:44"}, partial(last_periods, 40)
    ),
    "UK deaths of women, with exposures": Case(
        "Deaths_1x1.txt", range(36, 66, 3), 5, "period", DEATHS, partial(last_periods, 40)
    ),
    "UK deaths of men": Case(
        "Deaths_1x1.txt", range(36, 66, 3), 5, "period", {"value": "Male", "ages": "25:89"}, partial(last_periods, 40)
    ),
    "US births": Case("USAbirthsRR.txt", range(48, 87, 3), 5, "cell", {"ages": "15:44"}, partial(last_periods, 40)),
    "TSA claims, monthly": Case(TSA, range(24, 70, 3), 3, "total", {"grain": "month"}),
    "TSA amounts, monthly": Case(TSA, range(24, 70, 3), 3, "total", {"grain": "month", "value": "Close Amount"}),
    "US medical claims, monthly": Case("usmedclaim_monthly.csv", range(18, 34), 3, "total"),
    "Testis cancer, with exposures": Case("sample:testis-cancer", range(25, 50, 2), 5, "period", {"ages": "15:64"}),
    "Salmonella reports, weekly": Case(
        "sample:salmonella", range(156, 720, 23), 4, "total", {"grain": "week"}, partial(last_cohorts, 104)
    ),
    "HUS reports, daily": Case("sample:hus", range(20, 46, 2), 7, "total", {"grain": "day"}),
}


def outcomes_at(case, table, draws, seed, seen):
    """The cut's scored outcomes, from a table that holds only what its models may see and what came next."""
    back = table.period_count - seen
    past, hidden = table.before(back), np.zeros(table.shape, dtype=bool)
    hidden[table.block_of(past)] = past.observed & ~case.kept(past)
    hidden |= hidden.any(axis=1, keepdims=True) & (case.kept is not whole and table.is_run_off)
    known = table.keep(~hidden & (table.period_index <= table.last_period - back + case.horizon))
    with warnings.catch_warnings(action="ignore", category=apcd.ApcWarning):
        # Sums by period cover every age. Single cells are scored for the cohorts seen, as is usual for fertility.
        models = {"Auto()": apcd.Auto(future_cohorts=0 if case.target == "cell" else None)}
        options = {"horizon": case.horizon, "cuts": 1, "target": case.target, "draws": draws, "seed": seed}
        return apcd.backtest(known, models, **options).outcomes


def row_of(name, case, options):
    cuts, draws = (case.cuts[-1:], 20) if options.quick else (case.cuts, 400)
    score = partial(outcomes_at, case, case.read(options.data), draws, options.seed)
    outcomes = pl.concat(work.run(score, cuts, title=name, jobs=options.jobs))
    outcome, miss = pl.col("outcome"), (pl.col("estimate") - pl.col("outcome")).abs()
    scores = outcomes.group_by("model", maintain_order=True).agg(
        error=(miss / outcome).mean() if case.by_percentage else miss.sum() / outcome.abs().sum(),
        inside=outcome.is_between("lower", "upper").mean(),
    )
    errors = {model: f"{error:.2%}" for model, error, _ in scores.rows()}
    held = {f"{model}: inside 90%": f"{inside:.0%}" for model, _, inside in scores.rows() if model != "Naive()"}
    return {"data": name, "cuts": len(cuts), "horizon": case.horizon, "scored": case.target, **errors, **held}


def main():
    parser = study.parser(__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the data files")
    parser.add_argument("--only", default="", help="run only the cases whose name holds this text")
    options = parser.parse_args()
    cases = {
        name: case
        for name, case in CASES.items()
        if options.only.lower() in name.lower() and (options.data or case.source.startswith("sample:"))
    }
    print(study.markdown([row_of(name, case, options) for name, case in cases.items()]))


if __name__ == "__main__":
    main()
