"""Time and memory of reading a long CSV of records, beside a bare Polars scan and group-by.

Each side runs in a fresh process with one thread, so that its peak memory is its own. Imports are not timed.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

DAYS = 3652
EVERY = {"day": "1d", "week": "1w", "month": "1mo", "quarter": "1q"}


def write_records(path, records, seed=1):
    """Ten years of claims, with a mean delay of 60 days and an amount."""
    random = np.random.default_rng(seed)
    with Path(path).open("wb") as file:
        for start in range(0, records, 1_000_000):
            size = min(1_000_000, records - start)
            reported = random.integers(0, DAYS, size)
            occurred = np.maximum(reported - random.exponential(60, size).astype(int), 0)
            first = np.datetime64(date(2010, 1, 1))
            amount = random.lognormal(6, 1, size).round(2)
            frame = pl.DataFrame({"accident_date": first + occurred, "report_date": first + reported, "paid": amount})
            frame.write_csv(file, include_header=not start)


def with_polars(path, grain, value):
    dates = pl.col("accident_date", "report_date").dt.truncate(EVERY[grain])
    cells = pl.scan_csv(path, try_parse_dates=True).group_by(dates).agg(total=pl.sum(value) if value else pl.len())
    return cells.collect()["total"].sum()


def with_apcdensity(path, grain, value):
    from apcdensity import read

    return read(path, grain=grain, value=value).filled.sum()


def in_this_process(reader, path, grain, value):
    if reader == "with_apcdensity":
        import apcdensity.reading  # noqa: F401
    started = time.process_time()
    total = globals()[reader](path, grain, value)
    return {"seconds": time.process_time() - started, "megabytes": peak_bytes() / 1e6, "total": float(total)}


def peak_bytes():
    status = Path("/proc/self/status")
    # On Linux, ru_maxrss starts from the peak of the parent.
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_new_process(reader, path, grain, value):
    task = json.dumps([reader.__name__, str(path), grain, value])
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, __file__, "--task", task], env=environment, capture_output=True, check=True)
    return json.loads(done.stdout)


def measure(records=10_000_000, cases=(("month", None),), repeats=3):
    """A row for each (grain, value): the least CPU seconds of each side, their ratio and the peak megabytes."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        write_records(path, records)
        for grain, value in cases:
            runs = [
                [in_new_process(side, path, grain, value) for side in (with_apcdensity, with_polars)]
                for _ in range(repeats)
            ]
            ours, bare = (min(side, key=lambda run: run["seconds"]) for side in zip(*runs, strict=True))
            if not np.isclose(ours["total"], bare["total"]):
                raise RuntimeError(f"The totals differ: {ours['total']} and {bare['total']}.")
            rows.append(
                {
                    "records": f"{records:,}",
                    "grain": grain,
                    "value": value or "count",
                    "seconds": ours["seconds"],
                    "Polars seconds": bare["seconds"],
                    "ratio": ours["seconds"] / bare["seconds"],
                    "MB": ours["megabytes"],
                    "Polars MB": bare["megabytes"],
                }
            )
    return rows


def main():
    import study

    options = study.parser(__doc__).parse_args()
    if options.quick:
        rows = measure(100_000, repeats=1)
    else:
        rows = measure(1_000_000) + measure(cases=(("month", None), ("month", "paid"), ("day", None)))
    print(study.markdown(rows))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--task"]:
        print(json.dumps(in_this_process(*json.loads(sys.argv[2]))))
    else:
        main()
