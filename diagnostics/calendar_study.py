"""The simulation of Mammen, Martinez-Miranda, Nielsen and Vogt (2021), section 7, beside their Tables 2 and 3.

    python diagnostics/calendar_study.py                 the published estimator and the paper's competitors
    python diagnostics/calendar_study.py --defaults      Calendar() with no options

The score is 10^6 times the sum of squared errors of the cell probabilities over the whole 100 x 100 square, with the
observed triangle scaled to sum to 1. Models 2 and 5 rest on private data.
"""

import numpy as np
import study

import apcdensity as apcd

PERIODS = 100
SIZES = (10_000, 100_000, 1_000_000)
ESTIMATORS = ("Our", "Benchmark", "CCL", "I(0)", "I(1)", "I(2)")

# The paper's search for kappa, in periods, by the true kappa*.
KAPPA_RANGES = {1.0: (40, 100), 0.6: (10, 100), 0.3: (10, 70)}

# By (model, kappa*), a row for each size and a column for each estimator. With kappa* = 1 the benchmark is CCL.
PUBLISHED = {
    (1, 1.0): [
        (1.1810, 1.1034, 1.1034, 1.2968, 1.3006, 3.1544),
        (0.1185, 0.1118, 0.1118, 0.1303, 0.1297, 0.3127),
        (0.0129, 0.0124, 0.0124, 0.0142, 0.0139, 0.0335),
    ],
    (3, 1.0): [
        (0.8369, 0.7738, 0.7738, 0.8947, 0.9245, 2.5450),
        (0.0826, 0.0773, 0.0773, 0.0865, 0.0884, 0.2235),
        (0.0088, 0.0083, 0.0083, 0.0088, 0.0091, 0.0262),
    ],
    (4, 0.6): [
        (2.9478, 1.4101, 4.9210, 31.0265, 23.3819, 8.7707),
        (0.5853, 0.1884, 3.2857, 24.9174, 13.2668, 1.3072),
        (0.0853, 0.0285, 3.0034, 23.5965, 11.4839, 0.2158),
    ],
    (6, 0.6): [
        (2.3488, 1.2030, 3.6743, 14.6905, 10.0212, 10.8827),
        (0.4276, 0.1486, 2.4192, 11.4448, 5.1631, 1.0812),
        (0.0633, 0.0209, 2.2354, 10.9322, 4.5059, 0.1972),
    ],
    (4, 0.3): [
        (3.9444, 1.9885, 15.0259, 59.9799, 20.0552, 12.9594),
        (0.5996, 0.2300, 12.6075, 52.5815, 12.7389, 1.3383),
        (0.0815, 0.0293, 12.2357, 51.8809, 11.8387, 0.1991),
    ],
    (6, 0.3): [
        (2.6785, 1.5305, 9.2230, 28.3376, 9.6685, 12.8880),
        (0.4047, 0.1723, 7.5302, 24.2104, 5.3424, 1.0762),
        (0.0518, 0.0208, 7.2858, 23.8338, 4.9018, 0.1399),
    ],
}


def cell_probabilities(observed):
    """Scaled so that the MISE, a mean over the cells, is 10^6 times their sum."""
    return lambda source: 1e3 * PERIODS * source.surface / source.surface[observed].sum()


def published_estimators(kappa):
    """In the order of ESTIMATORS. The cross-validated bandwidth is the same for all, as in the paper."""
    kernel = apcd.Kernel()
    return [
        apcd.Calendar(smoother=kernel, kappa_range=KAPPA_RANGES[kappa]),
        apcd.Calendar(round(kappa * PERIODS), kernel),
        apcd.Product(kernel),
        *(apcd.Calendar(smoother=kernel, normalisation=rule) for rule in ("i0", "i1", "i2")),
    ]


def run_cell(model, kappa, events, published, options):
    """The cell's row of the table, and our MISE over the published for each estimator."""
    truth = apcd.simulate.design(f"calendar-{model}", events=events, **({"kappa": kappa} if kappa < 1 else {}))
    models = [apcd.Calendar()] if options.defaults else published_estimators(kappa)
    scores = study.run(truth, models, options, targets=[], curves={"f": cell_probabilities(truth.observed)}).scores()
    means = scores["mise"].to_numpy()
    ratios = means / published[: len(means)]
    row = {"model": model, "kappa*": f"{kappa:g}", "n": f"{events:,}", "MISE": means[0]}
    row |= {"se": scores["mise_se"][0], "published": published[0], "ratio": ratios[0]}
    others = list(zip(ESTIMATORS, means, published, strict=False))[1:]
    return row | {name: f"{ours:.3g} ({theirs:.3g})" for name, ours, theirs in others}, ratios


def main():
    parser = study.parser(__doc__, samples=100)
    parser.add_argument("--defaults", action="store_true", help="score Calendar() instead of the published estimator")
    options = parser.parse_args()
    cells = [(*design, *cell) for design, table in PUBLISHED.items() for cell in zip(SIZES, table, strict=True)]
    rows, ratios = zip(*(run_cell(*cell, options) for cell in (cells[::7] if options.quick else cells)), strict=True)
    print(study.markdown(rows), end="\n\n")
    for name, column in zip(ESTIMATORS, np.transpose(ratios), strict=False):
        mean = study.geometric_mean(column)
        print(f"MISE over the published {name}: geometric mean {mean:.3f}, largest {column.max():.3f}")


if __name__ == "__main__":
    main()
