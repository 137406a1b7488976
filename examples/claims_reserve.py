"""A claims reserve for a regulator: from paid, incurred and premiums to its present value and one-year risk.

Writes reserve.html, reserve.xlsx and reserve.nc to the current folder.
"""

import apcdensity as apcd

# For your own files: apcd.read("paid.csv", cumulative=True, incurred="incurred.csv", premium="premium.csv")
table = apcd.read("sample:workers-compensation", incurred="incurred", premium="premium")
curve = apcd.Discount({1: 0.025, 5: 0.03, 10: 0.032}, timing="middle")

# The oldest year still has case reserves of 4.5% of its payments. A curve through the paid factors would give only 1%.
TAIL = 1.045
fit = apcd.Auto(tail=TAIL).fit(table)
for source, estimate in fit.sources.select("source", "estimate").rows():
    print(f"Before the tail, with the {source}: {estimate:,.0f}")

# Reconcile with the textbook methods.
textbook = {
    "Chain ladder": apcd.ChainLadder(tail=TAIL),
    "Its last five years, less one odd ratio": apcd.ChainLadder(last=5, exclude=[(1992, 1)], tail=TAIL),
    "Cape Cod": apcd.CapeCod(decay=0.75, tail=TAIL),
}
for name, model in textbook.items():
    print(f"{name}: {model.fit(table).forecast(by='total').item():,.0f}")

draws = apcd.resample(fit, draws=10_000, seed=1)
for name, discount in (("Reserve", None), ("Discounted", curve)):
    estimate, lower, upper = draws.forecast(by="total", discount=discount).select("estimate", "lower", "upper").row(0)
    print(f"{name}: {estimate:,.0f} (90%: {lower:,.0f} to {upper:,.0f})")
print(curve.in_words(table))

one_year = draws.one_year(quantiles=[0.995], discount=curve)
print(f"One-year loss at 99.5%: {one_year['q0.995'].item():,.0f}")

for name in ("reserve.html", "reserve.xlsx"):
    print("Wrote", apcd.write_report(draws, name, title="Workers' compensation at the end of 1997", discount=curve))
draws.save("reserve.nc")  # apcd.load_draws gives these very draws back, to an auditor too
