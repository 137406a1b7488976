"""A claims reserve for a regulator: the best estimate, its high quantiles, and the documents to hand in.

Writes reserve.html, reserve.xlsx and reserve.nc to the current folder.
"""

import polars as pl

import apcdensity as apcd

INTEREST = 0.03

# For your own triangle: apcd.read("paid.csv", cumulative=True)
paid = apcd.read("sample:taylor-ashe")
draws = apcd.resample(apcd.Auto().fit(paid), draws=4000, seed=1)
with pl.Config(float_precision=0, thousands_separator=","):
    print(draws.forecast(by="cohort").select("cohort", "estimate", "se", "lower", "upper"))
for probability, at_risk, tail in draws.risk([0.75, 0.995]).iter_rows():
    print(f"Value at risk at {probability:.1%}: {at_risk:,.0f}; tail value at risk: {tail:,.0f}")

# Reconcile with the textbook method, whose interval leaves out changes in the calendar effect and the speed.
textbook = apcd.resample(apcd.ChainLadder().fit(paid), draws=4000, seed=1)
for name, result in (("Reserve", draws), ("Chain ladder", textbook)):
    estimate, lower, upper = result.forecast(by="total").select("estimate", "lower", "upper").row(0)
    print(f"{name}: {estimate:,.0f} (90%: {lower:,.0f} to {upper:,.0f})")

valuation = paid.to_frame()["period"].max()


def discounted(cells: pl.DataFrame) -> float:
    """Payments fall in the middle of their year."""
    years = cells["period"].to_numpy() - valuation - 0.5
    return cells["estimate"].to_numpy() @ (1 + INTEREST) ** -years


estimate, high = draws.apply(discounted, quantiles=[0.995]).select("estimate", "q0.995").row(0)
print(f"Discounted at {INTEREST:.0%}: {estimate:,.0f} (99.5% quantile: {high:,.0f})")

for name in ("reserve.html", "reserve.xlsx"):
    print("Wrote", apcd.write_report(draws, name, title="Reserve for the Taylor-Ashe paid claims"))
draws.save("reserve.nc")  # apcd.load_draws gives these very draws back, to an auditor too
