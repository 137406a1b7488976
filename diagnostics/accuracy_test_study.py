"""How often `Backtest.test` rejects at 5%: between models that are equally accurate, and between two that are not.

    python diagnostics/accuracy_test_study.py

Every cell of a period holds the level of one symmetric random walk, so a forecast's error persists over the horizon and
overlapping cuts share it. The models add a drift to the last level. Those with opposite drifts are equally accurate.
"Far" ones drift by a step's standard deviation in each period, and "near" ones by a tenth of that, so that the
difference of their losses has nearly two values only. The power is that of a far model against the naive forecast.

A sample is one back-test with 24 cuts, which is also split into runs of 12, 6 and 4. "Textbook" is the test of Harvey,
Leybourne and Newbold on the same losses, with the variance of independent cuts where theirs is not positive.
"""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl
import study
from scipy import stats

import apcdensity as apcd
from apcdensity.parallel import tasks

HORIZON, AGES, LEVEL, CUTS, STEPS = 4, 8, 1000, (4, 6, 12, 24), (4, 2, 1)


@dataclass(frozen=True)
class Drift(apcd.Model):
    slope: float = 0.0

    def estimate(self, table):
        last = table.values[table.period_index == table.last_period].mean()
        surface = last + self.slope * (table.period_index - table.last_period)
        return apcd.Fit(model=self, table=table, surface=surface, parameters=1)


MODELS = {"far up": Drift(1.0), "far down": Drift(-1.0), "near up": Drift(0.1), "near down": Drift(-0.1)}


def random_walk(periods, rng):
    at = np.add.outer(np.arange(periods), np.arange(AGES))
    levels = LEVEL + rng.normal(size=periods + AGES).cumsum()
    return apcd.Table(np.where(at < periods, levels[at], np.nan), kind="amounts")


def textbook(outcomes, pair, step):
    losses = outcomes.group_by("model", "cut").agg(loss=(pl.col("estimate") - pl.col("outcome")).abs().sum())
    up, down = (losses.filter(model=f"{pair} {way}").sort("cut")["loss"].to_numpy() for way in ("up", "down"))
    n, u = len(up), up - down - (up - down).mean()
    h = min(-(-HORIZON // step), n)
    summed, correction = u @ u + 2 * sum(u[lag:] @ u[:-lag] for lag in range(1, h)), n + 1 - 2 * h + h * (h - 1) / n
    variance = summed / n / correction if summed > 0 and correction > 0 else u @ u / n / (n - 1)
    return bool(abs((up - down).mean()) > stats.t.ppf(0.975, n - 1) * np.sqrt(variance))


def rejections(result, step):
    def p_value(model, baseline):
        pair = replace(result, outcomes=result.outcomes.filter(pl.col("model").is_in([model, baseline])))
        return pair.test(baseline)["p_value"].item()

    found = {pair: p_value(f"{pair} up", f"{pair} down") for pair in ("far", "near")}
    found["power"] = p_value("far up", "Naive()")
    rejected = {name: None if p is None else p < 0.05 for name, p in found.items()}
    return rejected | {f"textbook, {pair}": textbook(result.outcomes, pair, step) for pair in ("far", "near")}


def sample(step, seed):
    table = random_walk(AGES + HORIZON + step * max(CUTS), np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=apcd.ApcWarning):
        result = apcd.backtest(table, MODELS, horizon=HORIZON, cuts=max(CUTS), step=step, draws=0)
        labels = result.outcomes["cut"].unique().sort().to_numpy()
        return [
            {
                "cuts": cuts,
                **rejections(replace(result, outcomes=result.outcomes.filter(pl.col("cut").is_in(run))), step),
            }
            for cuts in CUTS
            for run in labels.reshape(-1, cuts)
        ]


def rows_of(step, options):
    seeds = np.random.SeedSequence([options.seed, step]).spawn(1 if options.quick else options.samples)
    samples = tasks.run(partial(sample, step), seeds, title=f"Step {step}", jobs=options.jobs)
    for runs in pl.DataFrame([run for each in samples for run in each]).partition_by("cuts"):
        rates = {each.name: f"{each.mean():.1%}" if each.count() else "no test" for each in runs.drop("cuts")}
        yield {"step": step, "cuts": runs["cuts"][0], "tests": runs.height, **rates}


def main():
    options = study.parser(__doc__, samples=140).parse_args()
    print(study.markdown([row for step in STEPS for row in rows_of(step, options)]))


if __name__ == "__main__":
    main()
