"""Do later cohorts develop faster? Estimate the speed phi, with bands, on a table where it truly rises by 30%.

Writes speed.png to the current folder.
"""

import apcdensity as apcd

truth = apcd.simulate.design("recovery-linear", size=40)
sample = truth.draw(seed=1)

fit = apcd.OperationalTime().fit(sample.table)
draws = apcd.resample(fit, draws=500, seed=1)
print(draws.components(simultaneous=True, component="speed").gather_every(5))

# A model with one speed for all takes the young cohorts' quick start for size, and forecasts too much.
estimate, lower, upper = draws.forecast(by="total").select("estimate", "lower", "upper").row(0)
print(f"Operational time: {estimate:,.0f} (90%: {lower:,.0f} to {upper:,.0f})")
print(f"Chain ladder: {apcd.ChainLadder().fit(sample.table).forecast(by='total').item():,.0f}")
print(f"What came: {sample.outcome(by='total').item():,.0f}")

ax = apcd.plot_component(draws, "speed")
ax.plot(truth.effects["speed"], "k--", linewidth=1, label="truth")
ax.legend(frameon=False)
ax.figure.savefig("speed.png")
print("Wrote speed.png")
