"""How often the 90% intervals hold when simulated tables are published in groups.

    python bootstrap/grouped_coverage_study.py

Every truth is a product of a cohort and an age effect. Each sample has its own cohort sizes, which wander, so that
the cohorts not yet seen are uncertain too. Intervals are judged on the outcomes as they fall: in total, by period and
by cell as published, and by single cell. The last column is the total's coverage from the same table ungrouped.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import apcdensity as apcd
from apcdensity.parallel import tasks
from apcdensity.table import Bands, Groups

sys.path.insert(0, str(Path(__file__).parents[1] / "diagnostics"))
import study

SMOOTH = (apcd.Auto(), apcd.Product(), apcd.Calendar())
LINKS = (apcd.Auto(), apcd.Product(), apcd.ChainLadder())


@dataclass(frozen=True)
class Design:
    """`draw` gives the whole square of outcomes, the exposures and the table of single cells.

    A small table is quick to fit, and gets `times` as many samples.
    """

    draw: Callable
    publish: Callable
    models: tuple
    horizon: int | None = None
    times: int = 1


def sizes(rng, cohorts, step):
    """A slow wave and a random walk."""
    return np.exp(0.2 * np.sin(np.arange(cohorts) / 15 + rng.uniform(0, 7)) + rng.normal(0, step, cohorts).cumsum())


def by_period(rng, deaths, exposed, periods=30, ages=50):
    """Ages 50 to 99. About so many deaths a period."""
    cohort, age = np.indices((periods + 2 * ages, ages))
    people = 1e5 * np.exp(-0.06 * (np.exp(0.09 * age) - 1)) * np.exp(0.005 * cohort)
    means = people * np.exp(0.09 * age) * sizes(rng, len(cohort), 0.01)[:, None]
    is_seen = (ages - 1 <= cohort + age) & (cohort + age < ages - 1 + periods)
    outcomes = rng.poisson(means * deaths * periods / means[is_seen].sum()).astype(float)
    seen = np.s_[: periods + ages - 1]
    values, exposure = np.where(is_seen, outcomes, np.nan)[seen], people[seen] if exposed else None
    table = apcd.Table(values, apcd.Axis(), apcd.Axis(50), apcd.Axis(50), exposure, "counts")
    return outcomes, people if exposed else None, table


def run_off(rng, cohorts, ages, scale, size, width=1, short=0, unit=None):
    """Gamma delays. A cohort spans `width` ages, and the last is `short` of being whole."""
    cohort, age = np.indices((cohorts, ages))
    delays = (np.arange(ages) + 0.5) * np.exp(-(np.arange(ages) + 0.5) / scale)
    pattern = np.convolve(delays, np.ones(width))[:ages]
    means = size * sizes(rng, cohorts, 0.05)[:, None] * pattern / pattern.sum()
    outcomes = rng.poisson(means).astype(float) if unit is None else rng.gamma(means, unit)
    values = np.where(cohort * width + age < cohorts * width - short, outcomes, np.nan)
    return outcomes, None, apcd.Table(values, kind="counts" if unit is None else "amounts", ages_per_cohort=width)


def at_valuations(table, is_valued):
    cumulative = np.where(table.observed & is_valued(table.period_index), np.cumsum(table.filled, axis=1), np.nan)
    return replace(table, values=cumulative).differenced()


def without_early_diagonals(table):
    return at_valuations(table, lambda period: period >= 4)


def off_cycle(table):
    last = table.last_period
    valued = at_valuations(table, lambda period: (period % 4 == 3) | (period == last))
    return replace(valued, groups=Groups(cohort=Bands(), period=Bands((*range(0, last, 4), last + 1, last + 2), 4)))


def five_year_ages(table, periods=None):
    return table.grouped(ages=range(50, 86, 5), periods=periods, open_top=True)


def weekly(table):
    return table.grouped(periods=7)


KERNEL = apcd.Product(apcd.Kernel(4))
DESIGNS = {
    "Five-year ages and 85+, with exposures, 20,000 deaths a year": Design(
        partial(by_period, deaths=20_000, exposed=True), five_year_ages, (*SMOOTH, KERNEL), 10
    ),
    "The same without exposures, 500 deaths a year": Design(
        partial(by_period, deaths=500, exposed=False), five_year_ages, (*SMOOTH, KERNEL), 10
    ),
    "Five-year ages and periods, 2,000 deaths a year": Design(
        partial(by_period, deaths=2000, exposed=True), partial(five_year_ages, periods=5), SMOOTH, 2, times=4
    ),
    "Daily onsets, reported weekly": Design(
        partial(run_off, cohorts=84, ages=35, scale=3, size=60),
        weekly,
        (*LINKS, apcd.Glm("AC"), apcd.OperationalTime()),
    ),
    "12 years of claims without 4 early diagonals": Design(
        partial(run_off, cohorts=12, ages=12, scale=1.5, size=400, unit=1000.0),
        without_early_diagonals,
        (*LINKS, apcd.Glm("AC", "odp")),
        times=4,
    ),
    "10 years of claims, last valued in September": Design(
        partial(run_off, cohorts=10, ages=39, scale=4, size=400, width=4, short=1, unit=1000.0),
        off_cycle,
        LINKS,
        times=4,
    ),
}


def held(model, table, outcomes, exposure, horizon, draws, seed, targets):
    """For each target, the share of its outcomes that lie inside their intervals. Ties count by chance."""
    drawn = apcd.resample(model.fit_quietly(table), draws, seed, horizon=horizon, exposure=exposure)
    rng, found = np.random.default_rng(seed), {}
    for name, (by, fine) in targets.items():
        region, samples = drawn.plan.region.at_grain(fine), drawn.samples(by, fine=fine).reshape(drawn.size, -1)
        truth = region.sum(outcomes[region.rows, region.columns], by)
        below = (samples < truth).sum(axis=0) + rng.random(len(truth)) * ((samples == truth).sum(axis=0) + 1)
        found[name] = float(np.mean(np.abs(below / (drawn.size + 1) - 0.5) <= 0.45))
    return found


def trial(design, draws, seed):
    outcomes, exposure, table = design.draw(np.random.default_rng(seed))
    published, rows = design.publish(table), []
    steps = design.horizon and published.period_ahead(design.horizon) - table.last_period
    targets = {
        "total": ("total", False),
        "periods": ("period", False),
        "groups": ("cell", False),
        "cells": ("cell", True),
    }
    with warnings.catch_warnings(action="ignore"):
        for model in design.models:
            row = {
                "model": model.name,
                **held(model, published, outcomes, exposure, design.horizon, draws, seed, targets),
            }
            with suppress(apcd.InputError):  # the continuous models take wide cohorts only as they are published
                row |= held(
                    model, table, outcomes, exposure, steps, draws, seed, {"total, ungrouped": ("total", False)}
                )
            rows.append(row)
    return rows


def main():
    parser = study.parser(__doc__, samples=200, draws=200)
    parser.add_argument("--only", default="", help="run only the designs whose name holds this text")
    options = parser.parse_args()
    draws, rows = 20 if options.quick else options.draws, []
    for name, design in DESIGNS.items():
        if options.only.lower() in name.lower():
            count = 1 if options.quick else options.samples * design.times
            seeds = range(options.seed * count, (options.seed + 1) * count)
            trials = tasks.run(partial(trial, design, draws), seeds, title=name, jobs=options.jobs)
            means = pl.DataFrame([row for each in trials for row in each]).group_by("model", maintain_order=True).mean()
            for model, *shares in means.rows():
                shown = {
                    column: "" if share is None else f"{share:.1%}"
                    for column, share in zip(means.columns[1:], shares, strict=True)
                }
                rows.append({"table": name, "model": model, **shown})
    print(study.markdown(rows))


if __name__ == "__main__":
    main()
