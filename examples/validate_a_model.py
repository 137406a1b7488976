"""Validate a new model against the GLM: by simulation from a known truth, and by back-test on real deaths."""

import numpy as np

import apcdensity as apcd


class Pooled(apcd.Model):
    """The chain ladder's pattern, with each cohort's size pooled with its two neighbours'."""

    def estimate(self, table):
        pattern = apcd.ChainLadder().fit_quietly(table).effects["age"]
        paid, seen = (np.convolve(each, [1, 2, 1], "same") for each in (table.filled.sum(1), table.observed @ pattern))
        surface = np.outer(paid / np.maximum(seen, 1e-12), pattern)
        return apcd.Fit(model=self, table=table, surface=surface, parameters=1.5 * len(pattern))


models = {"Pooled": Pooled(), "GLM": apcd.Glm(design="AC", family="odp")}
simulated = apcd.study(apcd.simulate.design("calendar-3", size=12, events=3000), models, samples=40, draws=100)
print(simulated)
apcd.plot_error(simulated, "forecast by cohort").figure.savefig("validation.png")
print("Wrote validation.png")

tested = apcd.backtest(apcd.read("sample:mesothelioma"), models, horizon=1, cuts=12, draws=0)
print(tested.test(baseline="GLM"))
