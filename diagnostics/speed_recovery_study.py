"""Recovery of operational time, and the size and power of the test of a constant speed.

    python diagnostics/speed_recovery_study.py             OperationalTime() with no options, and its test
    python diagnostics/speed_recovery_study.py --ratio     the two ratio estimators, each at its best bandwidth

A 100 x 100 triangle has 56,588 expected events in Poisson cells. The delay times phi(x) is gamma with shape 2. The
score is the root mean squared error of phi on x < 0.9, over cohorts and samples.
"""

from functools import partial
from itertools import product

import numpy as np
import study

import apcdensity as apcd

SPEEDS = {"linear": "1 + 0.3 x", "sine": "1 + 0.15 sin(0.8 pi x)", "constant": "1"}
SCALES = (0.15, 0.04)
SCORED_COHORTS = 90
BANDWIDTHS = tuple(product((20, 40, 80), (5, 12, 30)))


def squared_error(speed, truth):
    return np.mean((speed - truth.effects["speed"])[:SCORED_COHORTS] ** 2)


def score_default(sample):
    fit = apcd.OperationalTime().fit(sample.table)
    return squared_error(fit.effects["speed"], sample.truth), fit.constant_speed_test.p_value


def score_ratio(speed, bandwidths, sample):
    # The smoother of f1 and f2 has no bearing on phi.
    fits = (apcd.OperationalTime(apcd.Kernel(1), speed, width).fit(sample.table) for width in bandwidths)
    return [squared_error(fit.effects["speed"], sample.truth) for fit in fits]


def default_columns(truth, options, title):
    errors, p_values = np.transpose(study.over_samples(score_default, truth, options, title))
    return {
        "RMSE": float(np.sqrt(errors.mean())),
        "RMSE of phi = 1": float(np.sqrt(squared_error(1.0, truth))),
        "rejected at 5%": f"{np.mean(p_values < 0.05):.1%}",
    }


def ratio_columns(truth, options, title):
    bandwidths, columns = BANDWIDTHS[2:4] if options.quick else BANDWIDTHS, {}
    for speed in ("published", "weighted"):
        errors = np.mean(study.over_samples(partial(score_ratio, speed, bandwidths), truth, options, title), axis=0)
        columns |= {speed: float(np.sqrt(errors.min())), f"{speed}: bandwidth": bandwidths[errors.argmin()]}
    return columns


def main():
    parser = study.parser(__doc__, samples=200)
    parser.add_argument("--ratio", action="store_true", help="score the published and the weighted estimator")
    options = parser.parse_args()
    columns, rows = ratio_columns if options.ratio else default_columns, []
    for (name, formula), scale in product(SPEEDS.items(), SCALES):
        truth = apcd.simulate.design(f"recovery-{name}", scale=scale)
        rows.append({"phi": formula, "scale": str(scale), **columns(truth, options, f"{name}, scale {scale}")})
    print(study.markdown(rows))


if __name__ == "__main__":
    main()
