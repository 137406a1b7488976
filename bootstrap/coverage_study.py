"""How often the 90% intervals and bands hold the truth, on simulated tables.

    python bootstrap/coverage_study.py             the default smoother, and the GLM
    python bootstrap/coverage_study.py --kernel    Kernel() with everything cross-validated

Forecast intervals are judged on the outcomes as they fall, and bands on the true components. Pointwise coverage is
averaged over the axis, leaving out points that the scaling or the model fixes. A width is the mean of (upper - lower)
over the mean of the truth.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import apcdensity as apcd
from apcdensity.simulate import Sample, Truth, design

sys.path.insert(0, str(Path(__file__).parents[1] / "diagnostics"))
import study

DRAWS = 400


class BelgianTruth:
    """Poisson tables from the age-cohort fit to Belgian lung cancer, with each age's last exposure in the future."""

    def __init__(self):
        self.fit = apcd.Glm(design="AC").fit(apcd.read("sample:belgian-lung-cancer"))
        table, region = self.fit.table, self.fit.region(exposure="last")
        means = self.fit.surface * table.weights
        means[region.cells] = self.fit.expected(region)
        self.counts = Truth(means, table.observed, self.fit.effects)

    def draw(self, seed):
        cells = self.counts.draw(seed).cells
        return Sample(self.fit.table.with_cells(cells[self.counts.observed]), cells, self.counts)


def cases(kernel):
    smoother = apcd.Kernel() if kernel else apcd.Penalised()
    yield "Product", design("calendar-3", events=100_000), apcd.Product(smoother)
    yield "Calendar", design("calendar-6", events=100_000, kappa=0.6), apcd.Calendar(smoother=smoother)
    yield "Seasonal", design("seasonal-2", events=10_000), apcd.Seasonal(50, smoother)
    yield "OperationalTime", design("recovery-linear"), apcd.OperationalTime(smoother)
    if not kernel:
        yield "Glm (AC)", BelgianTruth(), apcd.Glm(design="AC")


def judged(pointwise, simultaneous, truth):
    """Pointwise coverage, simultaneous coverage and width."""

    def inside(band):
        lower, upper = band["lower"].to_numpy(), band["upper"].to_numpy()
        return (lower - 1e-9 * truth <= truth) & (truth <= upper + 1e-9 * truth)

    widths = (pointwise["upper"] - pointwise["lower"]).to_numpy()
    is_free = (widths > 1e-9 * truth) | ~inside(pointwise)
    return inside(pointwise)[is_free].mean(), inside(simultaneous).all(), widths.mean() / truth.mean()


def score(model, count, sample):
    fit, exposure = model.fit(sample.table), None if sample.table.exposure is None else "last"
    draws = apcd.resample(fit, count, seed=int(sample.cells.ravel() @ np.arange(sample.cells.size)), exposure=exposure)
    scores = {}
    for by in ("total", "period", "cohort"):
        bands = (draws.forecast(by, simultaneous=at_once) for at_once in (False, True))
        scores[f"forecast: {by}"] = judged(*bands, sample.outcome(by)["outcome"].to_numpy())
    for name in fit.effects:
        bands = (draws.components(simultaneous=at_once, component=name) for at_once in (False, True))
        scores[name] = judged(*bands, sample.truth.effects[name])
    return scores


def rows_of(name, truth, model, options):
    scores = study.over_samples(partial(score, model, 20 if options.quick else DRAWS), truth, options, name)
    for what in scores[0]:
        pointwise, simultaneous, width = np.nanmean([each[what] for each in scores], axis=0)
        at_once = "" if what.endswith("total") else f"{simultaneous:.1%}"
        yield {"model": name, "of": what, "pointwise": f"{pointwise:.1%}", "simultaneous": at_once, "width": width}


def main():
    parser = study.parser(__doc__, samples=300)
    parser.add_argument("--kernel", action="store_true", help="use the published smoother")
    parser.add_argument("--only", default="", help="run only the models whose name holds this text")
    options = parser.parse_args()
    chosen = [case for case in cases(options.kernel) if options.only.lower() in case[0].lower()]
    print(study.markdown([row for case in chosen for row in rows_of(*case, options)]))


if __name__ == "__main__":
    main()
