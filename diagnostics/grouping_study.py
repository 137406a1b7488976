"""What is lost when single ages are published in five-year groups with an open top group.

    python diagnostics/grouping_study.py --data FOLDER

The folder holds mesothelioma_gb_men_1968_2013.csv, and Deaths_1x1.txt and Exposures_1x1.txt for the United Kingdom.
Without it the study runs on the bundled mesothelioma deaths alone. Each table is summed into groups, written as a
publisher would write it, and read again.
"""

import time
import warnings
from functools import partial
from pathlib import Path

import polars as pl
import study

import apcdensity as apcd

OPEN_FROM, HORIZON, CUTS, STEP = 85, 5, 10, 2
MODELS = (apcd.Auto(), apcd.Calendar(), apcd.Product())


def sources(folder):
    if folder is None:
        return {"Mesothelioma": apcd.read("sample:mesothelioma")}
    deaths = partial(apcd.read, folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt", ages="40:99")
    by_sex = {f"UK, {sex.lower()}": deaths(value=sex, periods="1980:2019") for sex in ("Male", "Female")}
    return {"Mesothelioma": apcd.read(folder / "mesothelioma_gb_men_1968_2013.csv"), **by_sex}


def published(table):
    """The grouped table, by how its exposures come."""
    cells = table.to_frame().rename({"period": "year", "value": "deaths"})
    start = pl.col("age") // 5 * 5
    label = pl.when(start >= OPEN_FROM).then(pl.lit(f"{OPEN_FROM}+")).otherwise(pl.format("{}-{}", start, start + 4))
    groups = cells.drop("cohort").group_by("year", label.alias("age"), maintain_order=True).agg(pl.exclude("age").sum())
    if table.exposure is None:
        return {"none": apcd.read(groups)}
    single = cells.select("year", "age", "exposure")
    return {"by single age": apcd.read(groups.drop("exposure"), exposure=single), "grouped": apcd.read(groups)}


def scores(table, options):
    cuts, draws = (2, 20) if options.quick else (CUTS, 200)
    keywords = {"horizon": HORIZON, "cuts": cuts, "step": STEP, "seed": options.seed, "jobs": options.jobs}
    found = apcd.backtest(table, MODELS, draws=draws, **keywords).scores()
    return {row["model"]: row for row in found.iter_rows(named=True)}


def seconds(model, table, draws):
    """To fit and draw, at the best of three. A copy of the table shares nothing that an earlier fit worked out."""
    times = []
    for _ in range(3):
        start = time.process_time()
        apcd.resample(model.fit(table.with_notes()), draws, seed=1)
        times.append(time.process_time() - start)
    return min(times)


def rate_errors(table, rates):
    """The mean absolute log error of the rates by single age, in the closed groups and in the open one."""
    true = table.to_frame().select("age", "period", true=pl.col("value") / pl.col("exposure"))
    errors = true.join(rates, on=["age", "period"]).select("age", error=(pl.col("rate") / pl.col("true")).log().abs())
    closed, is_open = (
        errors.filter(side)["error"].mean() for side in (pl.col("age") < OPEN_FROM, pl.col("age") >= OPEN_FROM)
    )
    return {"closed groups": f"{closed:.3f}", "open group": f"{is_open:.3f}"}


def recovery_rows(name, table, exposures, grouped):
    cells, observed = grouped.cell_labels(grouped.observed), grouped.observed
    rates = {"one rate a group": cells.with_columns(rate=grouped.values[observed] / grouped.exposure[observed])}
    fitted = apcd.Auto().fit(grouped).fitted(fine=True)
    rates["Auto()"] = fitted.with_columns(rate=pl.col("value") / pl.col("exposure"))
    return [
        {"data": name, "exposures": exposures, "rates": key} | rate_errors(table, each) for key, each in rates.items()
    ]


def main():
    parser = study.parser(__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the data files")
    options = parser.parse_args()
    warnings.simplefilter("ignore", apcd.ApcWarning)
    totals, recovered, draws = [], [], 20 if options.quick else 2000
    for name, table in sources(options.data).items():
        single, times = scores(table, options), {model: seconds(model, table, draws) for model in MODELS}
        for exposures, grouped in published(table).items():
            found = scores(grouped, options)
            for model in MODELS:
                before, after = single[model.name], found[model.name]
                totals.append(
                    {
                        "data": name,
                        "exposures": exposures,
                        "model": model.name,
                        "error, single ages": f"{before['error']:.2%}",
                        "error, grouped": f"{after['error']:.2%}",
                        "ratio": f"{after['error'] / before['error']:.2f}",
                        "inside 90%": f"{before['coverage']:.0%} and {after['coverage']:.0%}",
                        "time, grouped over single": f"{seconds(model, grouped, draws) / times[model]:.1f}",
                    }
                )
            recovered += [] if table.exposure is None else recovery_rows(name, table, exposures, grouped)
    print(study.markdown(totals), *([study.markdown(recovered)] if recovered else []), sep="\n\n")


if __name__ == "__main__":
    main()
