"""Completed cohort fertility from a Human Fertility Database file of rates by year and age.

    python cohort_fertility.py [USAasfrRR.txt]

The database's files need a registration, so without one this simulates a file in the same layout.
Writes fertility.png to the current folder.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import apcdensity as apcd


def simulated_file(path: Path) -> Path:
    """A population whose cohorts have slowly fewer children, and later."""
    rng, women = np.random.default_rng(1), 200_000
    lines = ["Simulated, Period fertility rates by calendar year and age", "Not real data", "Year    Age        ASFR"]
    for year in range(1975, 2024):
        for age in range(12, 56):
            born = year - age
            children, peak = 2.0 - 0.005 * (born - 1950), 26 + 0.1 * (born - 1950)
            rate = children * np.exp(-0.5 * ((age - peak) / 5.5) ** 2) / (5.5 * np.sqrt(2 * np.pi))
            label = {12: "12-", 55: "55+"}.get(age, f"{age} ")
            lines.append(f"{year}     {label}    {rng.poisson(women * rate) / women:.5f}")
    path.write_text("\n".join(lines) + "\n")
    return path


source = Path(sys.argv[1]) if len(sys.argv) > 1 else simulated_file(Path("simulated_asfrRR.txt"))
rates = apcd.read(source, ages="15:44")
draws = apcd.resample(apcd.Auto().fit(rates), draws=500, seed=1)

# Cohorts aged 30 or more have had most of their children; younger ones rest mostly on the model.
last_year = rates.to_frame()["period"].max()
completed = draws.completed().filter(pl.col("cohort").is_between(last_year - 39, last_year - 30))
print("Children per woman by age 44")
print(completed.select("cohort", "observed", "estimate", "lower", "upper"))

print(draws.total_fertility(horizon=10).tail(11).select("period", "estimate", "lower", "upper", "status"))

# Freezing the last rates (Naive) is hard to beat, so check before trusting any model.
print(apcd.backtest(rates, cuts=3, draws=0).scores().select("model", "error", "bias"))

ax = apcd.plot_completed(draws, cohorts=45)
ax.set(xlabel="Year of birth", ylabel="Children per woman")
ax.figure.savefig("fertility.png")
print("Wrote fertility.png")
