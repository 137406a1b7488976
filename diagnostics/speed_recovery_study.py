"""Recovery of operational time, and the size and power of the test of a constant speed.

    python diagnostics/speed_recovery_study.py             OperationalTime() with no options, and its test
    python diagnostics/speed_recovery_study.py --ratio     the two ratio estimators, each at its best bandwidth

A 100 x 100 triangle has 56,588 expected events in Poisson cells. The delay times phi(x) is gamma with shape 2. The
score is the root mean squared error of phi on x < 0.9, over cohorts and samples.
"""

from itertools import product

import numpy as np
import study

import apcdensity as apcd

SPEEDS = {"linear": "1 + 0.3 x", "sine": "1 + 0.15 sin(0.8 pi x)", "constant": "1"}
SCALES = (0.15, 0.04)
SCORED_COHORTS = 90
BANDWIDTHS = tuple(product((20, 40, 80), (5, 12, 30)))
CURVES = {"phi": lambda source: source.effects["speed"][:SCORED_COHORTS]}


def default_columns(truth, options):
    test = {"p": (lambda fit: fit.constant_speed_test.p_value, 0)}
    result = study.run(truth, {"default": apcd.OperationalTime()}, options, targets=[], curves=CURVES | test)
    return {
        "RMSE": result.scores().filter(target="phi")["mise"].sqrt().item(),
        "RMSE of phi = 1": float(np.sqrt(np.mean((CURVES["phi"](truth) - 1) ** 2))),
        "rejected at 5%": f"{np.mean(result.estimates('default', 'p') < 0.05):.1%}",
    }


def ratio_columns(truth, options):
    bandwidths, columns = BANDWIDTHS[2:4] if options.quick else BANDWIDTHS, {}
    for speed in ("published", "weighted"):
        # The smoother of f1 and f2 has no bearing on phi.
        models = [apcd.OperationalTime(apcd.Kernel(1), speed, width) for width in bandwidths]
        errors = study.run(truth, models, options, targets=[], curves=CURVES).scores()["mise"].sqrt()
        columns |= {speed: errors.min(), f"{speed}: bandwidth": bandwidths[errors.arg_min()]}
    return columns


def main():
    parser = study.parser(__doc__, samples=200)
    parser.add_argument("--ratio", action="store_true", help="score the published and the weighted estimator")
    options = parser.parse_args()
    columns, rows = ratio_columns if options.ratio else default_columns, []
    for (name, formula), scale in product(SPEEDS.items(), SCALES):
        truth = apcd.simulate.design(f"recovery-{name}", scale=scale)
        rows.append({"phi": formula, "scale": str(scale), **columns(truth, options)})
    print(study.markdown(rows))


if __name__ == "__main__":
    main()
