"""Speed and scale, as ratios to peers in the same run. Everything gets one thread.

    python diagnostics/speed_study.py --data FOLDER

FOLDER holds mesothelioma_gb_men_1968_2013.csv; without it, the bundled table of 1967 to 2007 stands in. A time is the
least CPU time of several runs, from a table to the result. Reading is measured by speed_reading.py.
"""

import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import peers
import speed_reading
import study
from threadpoolctl import threadpool_limits

import apcdensity as apcd

DAYS, EVENTS = 3854, 56_588
CONTINUOUS = (apcd.Product(), apcd.Calendar(), apcd.Seasonal(7), apcd.OperationalTime())


def cpu_time():
    """Of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(work, repeats):
    times = []
    for _ in range(repeats):
        started = cpu_time()
        work()
        times.append(cpu_time() - started)
    return min(times)


def ratio_row(work, ours, peer, theirs):
    ratio = f"{theirs / ours:.3g} times faster" if ours < theirs else f"{ours / theirs:.3g} times as long"
    return {"work": work, "seconds": ours, "beside": peer, "its seconds": theirs, "ratio": ratio}


def fresh(table):
    """A copy without the cached arrays, so that no run gains from the one before."""
    return table.with_notes()


def total_of(model, table, draws):
    with warnings.catch_warnings(action="ignore", category=apcd.ApcWarning):
        return apcd.resample(model.fit(fresh(table)), draws, seed=1).forecast("total")


def beside_statsmodels(table, repeats):
    theirs = seconds(peers.apc_on_dummies(table), repeats)
    kernel = apcd.Product(apcd.Kernel((6, 4.2)))
    for work, run, times in (
        ("Glm(), mesothelioma", lambda: apcd.Glm().fit(fresh(table)), 20),
        ("All 15 designs", lambda: apcd.deviance_table(fresh(table)), 3),
        ("1,000 kernel Product refits", partial(total_of, kernel, table, 1000), 1),
        ("Auto()", lambda: apcd.Auto().fit(fresh(table)), 1),
    ):
        yield ratio_row(work, seconds(run, times * repeats), "statsmodels APC fit", theirs)


def amounts(size):
    ages = np.arange(size) / size
    return apcd.simulate.from_components(np.ones(size), np.exp(-3 * ages), events=1e7, dispersion=500).draw(1).table


def beside_chainladder(repeats, scale):
    plain = (
        apcd.Table.from_triangle(each.values, kind="amounts") for each in (apcd.read("sample:taylor-ashe"), amounts(40))
    )
    book = apcd.read("sample:workers-compensation", premium="premium", incurred="incurred")
    models = apcd.ChainLadder(), apcd.ChainLadder(), apcd.Auto(), apcd.Auto(tail="exponential")
    for model, table, draws in zip(models, (*plain, book, book), (10_000, 1000, 2000, 2000), strict=True):
        draws, triangle = draws // scale, peers.as_triangle(np.cumsum(table.values, axis=1))
        sides = partial(total_of, model, table, draws), partial(peers.bootstrap, triangle, draws, 1)
        # Taking turns lets both sides meet the same spells of a busy machine.
        ours, theirs = np.min([(seconds(sides[0], 5), seconds(sides[1], 1)) for _ in range(2 * repeats)], axis=0)
        beside = " with premiums and incurred" * (table is book)
        work = "{}, {} x {}{}, {:,} draws".format(model.name, *table.shape, beside, draws)
        yield ratio_row(work, ours, "chainladder's bootstrap", theirs)


def tenfold(table, repeats, scale):
    def portfolio(segments):
        return apcd.fit_portfolio(dict.fromkeys(range(segments), amounts(10)), apcd.ChainLadder(), seed=1).combined()

    for what, run, least in ("draws", partial(total_of, apcd.Product(), table), 2000), ("segments", portfolio, 50):
        least = max(least // scale, 2)
        few, many = (seconds(partial(run, count), repeats) for count in (least, 10 * least))
        yield ratio_row(f"{10 * least:,} {what}", many, f"{least:,} {what}", few)


def starting(repeats):
    def python(*arguments):
        return seconds(partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True), repeats)

    theirs = python("-c", "import polars, numpy")
    yield ratio_row("import apcdensity", python("-c", "import apcdensity"), "import polars, numpy", theirs)
    yield ratio_row("apcdensity --help", python("-m", "apcdensity", "--help"), "import polars, numpy", theirs)


def daily_fit(days, model):
    """Run in a process of its own, so that the peak memory is this fit's."""
    week = np.array([1.3, 1.2, 1.2, 1.2, 1.1, 0.5, 0.5])
    delays = np.exp(-np.arange(days) / 20) + 0.02 * np.exp(-np.arange(days) / 400)
    table = apcd.simulate.from_components(np.linspace(1, 2, days), delays, season=week, events=EVENTS).draw(1).table
    with threadpool_limits(1):
        taken = seconds(lambda: model.fit(table).forecast("total"), 1)
    return {"model": model.name, "days": days, "seconds": taken, "peak MB": speed_reading.peak_bytes() / 1e6}


def main():
    parser = study.parser(__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the data files")
    options = parser.parse_args()
    table = apcd.read(options.data / "mesothelioma_gb_men_1968_2013.csv" if options.data else "sample:mesothelioma")
    repeats, scale, days = (1, 20, 100) if options.quick else (5, 1, DAYS)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [*beside_statsmodels(table, repeats), *beside_chainladder(repeats, scale)]
        rows += [*tenfold(table, min(repeats, 2), scale), *starting(repeats)]
    print(study.markdown(rows), end="\n\n")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print(study.markdown(list(pool.map(partial(daily_fit, days), CONTINUOUS[: 1 if options.quick else None]))))


if __name__ == "__main__":
    main()
