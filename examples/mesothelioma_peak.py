"""When do mesothelioma deaths among men in Great Britain peak, and how high? The data end in 2007.

Writes forecast.png to the current folder.
"""

import matplotlib.pyplot as plt

import apcdensity as apcd

deaths = apcd.read("sample:mesothelioma")
draws = apcd.resample(apcd.Auto().fit(deaths), seed=1, horizon=30)

peak = draws.peak().row(0, named=True)
print(
    f"Peak: {peak['estimate']:,.0f} deaths (90%: {peak['lower']:,.0f} to {peak['upper']:,.0f}) "
    f"in {peak['period']} (90%: {peak['period_lower']} to {peak['period_upper']})"
)

others = {
    "Published kernel estimator": apcd.Product(smoother=apcd.Kernel(bandwidth=(6, 4.2))),
    "Discrete age-cohort model": apcd.Glm(design="AC"),
}
for name, model in others.items():
    period, size = model.fit(deaths).peak().row(0)
    print(f"{name}: {size:,.0f} deaths in {period}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
apcd.plot_data(deaths, ax=left).set_xlabel("Year")
apcd.plot_forecast(draws, ax=right).set(xlabel="Year", ylabel="Deaths")
left.set_title("Mesothelioma deaths", loc="left", fontsize="medium", fontweight="bold")
figure.savefig("forecast.png", dpi=100)
print("Wrote forecast.png")
