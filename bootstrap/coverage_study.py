"""How often the 90% intervals and bands hold the truth, on simulated tables.

    python bootstrap/coverage_study.py             the default smoother, and the GLM
    python bootstrap/coverage_study.py --kernel    Kernel() with everything cross-validated

Forecast intervals are judged on the outcomes as they fall, and bands on the true components. A width is the mean of
(upper - lower) over the mean of the truth.
"""

import sys
from pathlib import Path

import apcdensity as apcd
from apcdensity.simulate import Truth, design

sys.path.insert(0, str(Path(__file__).parents[1] / "diagnostics"))
import study


def belgian_truth():
    """Poisson tables from the age-cohort fit to Belgian lung cancer, with each age's last exposure in the future."""
    fit = apcd.Glm(design="AC").fit(apcd.read("sample:belgian-lung-cancer"))
    exposure, region = fit.table.weights.copy(), fit.region(exposure="last")
    exposure[region.cells] = region.exposure
    return Truth(fit.surface * exposure, fit.table.observed, fit.effects, exposure=exposure)


def cases(kernel):
    smoother, recovery = apcd.Kernel() if kernel else apcd.Penalised(), design("recovery-linear")
    yield "Product", design("calendar-3", events=100_000), apcd.Product(smoother)
    yield "Calendar", design("calendar-6", events=100_000, kappa=0.6), apcd.Calendar(smoother=smoother)
    yield "Seasonal", design("seasonal-2", events=10_000), apcd.Seasonal(50, smoother)
    yield "OperationalTime", recovery, apcd.OperationalTime(smoother, "published" if kernel else "likelihood")
    if not kernel:
        yield "Glm (AC)", belgian_truth(), apcd.Glm(design="AC")


def main():
    parser = study.parser(__doc__, samples=300, draws=400)
    parser.add_argument("--kernel", action="store_true", help="use the published estimators")
    parser.add_argument("--interval", help="another kind of interval than the default, such as basic")
    parser.add_argument("--only", default="", help="run only the models whose name holds this text")
    options, rows = parser.parse_args(), []
    for name, truth, model in cases(options.kernel):
        if options.only.lower() in name.lower():
            rows += study.coverage_rows(study.run(truth, {name: model}, options, interval=options.interval))
    print(study.markdown(rows))


if __name__ == "__main__":
    main()
