"""A model of your own, beside the GLM. It needs one method; intervals, back-test and report come with it.

Writes own_model.html to the current folder.
"""

from dataclasses import dataclass

import numpy as np

import apcdensity as apcd


@dataclass(frozen=True)
class Benktander(apcd.Model):
    """Each cohort's size is a blend of its own and the average, by how far it has developed."""

    assumptions = (
        "All cohorts share the chain ladder's pattern over the ages.",
        "A young cohort is about as large as the average one, and its own data take over as it develops.",
    )

    def estimate(self, table: apcd.Table) -> apcd.Fit:
        pattern = apcd.ChainLadder().fit(table).effects["age"]
        paid, developed = np.nansum(table.values, axis=1), table.observed @ pattern
        size = paid + (1 - developed) * paid.sum() / developed.sum()
        return apcd.Fit(
            model=self,
            table=table,
            surface=np.outer(size, pattern),  # the expected value of every cell, past and future
            effects={"cohort": size / size.sum(), "age": pattern},
            parameters=len(pattern) + developed.sum(),
        )


paid = apcd.read("sample:taylor-ashe")
comparison = apcd.compare(paid, [Benktander(), apcd.Glm(family="odp")], seed=1)
for name, total, error in comparison.overview().select("model", "total", "error").iter_rows():
    print(f"{name:<18} reserve {total:,.0f}, back-test error {error:.1%}")

draws = apcd.resample(Benktander().fit(paid), seed=1)
print("90% interval: {:,.0f} to {:,.0f}".format(*draws.forecast(by="total").select("lower", "upper").row(0)))
print("Wrote", apcd.write_report(draws, "own_model.html", compare=comparison, title="Benktander's method"))
