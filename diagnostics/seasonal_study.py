"""The simulation of Lee, Mammen, Nielsen and Park (2015), section 5.1, beside their Table 1.

    python diagnostics/seasonal_study.py                 the published estimator, at the paper's bandwidths
    python diagnostics/seasonal_study.py --defaults      Seasonal(cycle) with no other options

400 events are binned on a 100 x 100 grid with two cycles. As in the paper, f1 and f2 integrate to 1 on [0, 1], f3 makes
the joint density integrate to 1 on the triangle, and the joint density is scored on the triangle.
"""

import numpy as np
import study

import apcdensity as apcd

SIZE, CYCLE = 100, 50
ESTIMATES = ("f1", "f2", "f3", "joint", "local linear")

# By model: the bandwidths of the structured and of the local linear estimate, in periods.
BANDWIDTHS = {1: (8.9, 8.5), 2: (64, 48)}
# By model, in the order of ESTIMATES: the MISE, and its two parts, the integrated squared bias and variance.
PUBLISHED = {
    1: [
        (0.0756, 0.0528, 0.0228),
        (0.0937, 0.0752, 0.0184),
        (0.1283, 0.0963, 0.0320),
        (0.2493, 0.1844, 0.0649),
        (0.2537, 0.2199, 0.0338),
    ],
    2: [
        (0.0124, 0.0120, 0.0004),
        (0.0057, 0.0054, 0.0003),
        (0.0130, 0.0127, 0.0003),
        (0.0475, 0.0469, 0.0006),
        (0.0624, 0.0607, 0.0017),
    ],
}


def curves(observed):
    """Functions that give f1, f2, f3 and the joint density of a fit or of the truth, on the paper's scale."""

    def f3(source):
        cohort, age, season = (source.effects[name] for name in ("cohort", "age", "season"))
        product = np.outer(cohort, age) * season[np.add.outer(np.arange(SIZE), np.arange(SIZE)) % CYCLE]
        return season / product[observed].sum()

    return {
        "f1": lambda source: source.effects["cohort"] * SIZE,
        "f2": lambda source: source.effects["age"] * SIZE,
        "f3": f3,
        "joint": lambda source: observed * source.surface / source.surface[observed].sum() * SIZE**2,
    }


def rows_of(model, options):
    truth = apcd.simulate.design(f"seasonal-{model}")
    structured, plain = BANDWIDTHS[model]
    smoother = apcd.Penalised() if options.defaults else apcd.Kernel(structured, pilot=options.pilot)
    functions = curves(truth.observed)
    scores = list(study.scores_by_target(truth, apcd.Seasonal(CYCLE, smoother), options, functions).values())
    if not options.defaults:
        scores += study.scores_by_target(truth, study.Unstructured(plain), options, {"f": functions["joint"]}).values()
    for name, score, published in zip(ESTIMATES, scores, PUBLISHED[model], strict=False):
        yield {
            "model": model,
            "estimate": name,
            "paper": study.parts(published),
            "here": study.parts(score),
            "se": score["mise_se"],
            "ratio": score["mise"] / published[0],
        }


def main():
    parser = study.parser(__doc__, samples=500)
    parser.add_argument("--defaults", action="store_true", help="score Seasonal(cycle) instead of the published fit")
    parser.add_argument("--pilot", choices=["surface", "marginal"], default="surface", help="of the published fit")
    options = parser.parse_args()
    rows = [row for model in PUBLISHED for row in rows_of(model, options)]
    print(study.markdown(rows), end="\n\n")
    ratios = [row["ratio"] for row in rows if row["estimate"] != "local linear"]
    mean = study.geometric_mean(ratios)
    print(f"Structured MISE over the published: geometric mean {mean:.3f}, largest {max(ratios):.3f}")


if __name__ == "__main__":
    main()
