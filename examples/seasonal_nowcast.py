"""A nowcast from daily records, when few reports arrive at weekends. The records are simulated, so the truth is known.

Writes nowcast.png to the current folder.
"""

from datetime import date

import matplotlib.pyplot as plt
import numpy as np

import apcdensity as apcd

days, delays = np.arange(91), np.arange(15)  # 13 weeks from a Monday, so the data end on a Sunday
outbreak = apcd.simulate.from_components(
    cohort=1 + 4 * np.exp(-(((days - 80) / 25) ** 2)),
    age=(delays + 1) * np.exp(-delays / 2),
    season=[1.5, 1.3, 1.2, 1.2, 1.1, 0.3, 0.1],
    events=8000,
).draw(seed=1)
records = outbreak.records(grain="day", start=date(2024, 1, 1)).rename({"cohort": "onset", "period": "reported"})

cases = apcd.read(records, cohort="onset", period="reported", grain="day")
draws = apcd.resample(apcd.Seasonal(cycle=7).fit(cases), draws=1000, seed=1)
print("Cases by day of onset")
print(draws.completed().tail(7).select("cohort", "observed", "estimate", "lower", "upper"))

estimate, lower, upper = draws.forecast(by="total").select("estimate", "lower", "upper").row(0)
print(f"Not yet reported: {estimate:,.0f} (90%: {lower:,.0f} to {upper:,.0f})")
print(f"The chain ladder, which knows no weekends: {apcd.ChainLadder().fit(cases).forecast(by='total').item():,.0f}")
print(f"What came: {outbreak.outcome(by='total').item():,.0f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
apcd.plot_completed(draws, cohorts=42, ax=left)
apcd.plot_component(draws, "season", ax=right)
figure.savefig("nowcast.png")
print("Wrote nowcast.png")
