"""The simulation of Lee, Mammen, Nielsen and Park (2016), section 6, beside their Tables 1 to 3.

    python diagnostics/operational_time_study.py                         Tables 1 and 2, at the paper's bandwidths
    python diagnostics/operational_time_study.py --part cross-validated  Table 3
    python diagnostics/operational_time_study.py --part parallelogram    the misspecified case, at the best bandwidths
    python diagnostics/operational_time_study.py --part speed            the published phi, with more events
    python diagnostics/operational_time_study.py --part defaults         OperationalTime() with no options

400 events are binned on a 100 x 100 grid. As in the paper, f1 integrates to 1 and f2 makes the joint density integrate
to 1 on the triangle. The MISE is over [0, 1] or the triangle. The paper estimates only up to 1 - epsilon and does not
give epsilon, so the MISE up to 0.9 stands beside it.
"""

from functools import partial
from itertools import product

import numpy as np
import study

import apcdensity as apcd

SIZE, INNER, EVENTS = 100, 90, 400

# By model: h for phi and g for f1 and f2, in periods. The paper gives none for Model 3, which gets Model 1's.
BANDWIDTHS = {1: (240, 52), 2: (90, 50), 3: (240, 52)}
# For the parallelogram the paper gives none, only that they were the best.
SEARCHED_H, SEARCHED_G = (60, 120, 240), (30, 45, 65, 100, 150)

# The published MISE by model.
AT_BEST_BANDWIDTHS = {
    1: {"f1": 0.0080, "f2": 0.0269, "phi": 0.0018, "joint": 0.0137},
    2: {"f1": 0.0085, "f2": 0.0268, "phi": 0.0799, "joint": 0.0144},
    3: {"f1": 0.0081, "f2": 0.0269, "joint": 0.0136},
}
KNOWING_PHI = {"f1": 0.0076, "f2": 0.0210, "joint": 0.0136}
CROSS_VALIDATED = {1: {"f1": 0.0074, "f2": 0.0262}, 2: {"f1": 0.0078, "f2": 0.0257}, 3: {"f1": 0.0075, "f2": 0.0269}}
ON_THE_PARALLELOGRAM = {"structured": 0.0729, "local linear": 0.1015}


def published_estimator(h=None, g=None):
    return apcd.OperationalTime(apcd.Kernel(g), speed="published", speed_bandwidth=h)


def density(source, observed):
    return np.where(observed, source.surface * SIZE**2 / EVENTS, 0.0)


def curves(source, observed):
    """The functions of a fit or of the truth, on the paper's scale."""
    f1, joint = source.effects["cohort"] * SIZE, density(source, observed)
    return {"f1": f1, "f2": joint[0] / f1[0], "phi": source.effects.get("speed"), "joint": joint}


def squared_errors(model, names, sample):
    """For each function, the integrated squared error over the whole range and over the inner one."""
    observed = sample.truth.observed
    fitted, true = curves(model.fit(sample.table), observed), curves(sample.truth, observed)
    parts = [(fitted[name] - true[name]) ** 2 / true[name].size for name in names]
    return [(part.sum(), part[(slice(INNER),) * part.ndim].sum()) for part in parts]


def rows_of(label, number, model, published, options):
    truth = apcd.simulate.design(f"operational-{number}")
    errors = np.array(study.over_samples(partial(squared_errors, model, list(published)), truth, options, label))
    for (name, theirs), (whole, inner) in zip(published.items(), errors.transpose(1, 2, 0), strict=True):
        yield {
            "model": label,
            "estimate": name,
            "MISE": whole.mean(),
            "se": whole.std(ddof=1) / np.sqrt(len(whole)),
            "published": theirs,
            "ratio": whole.mean() / theirs,
            "ratio up to 0.9": inner.mean() / theirs,
        }


def given_bandwidths(options):
    for number, published in AT_BEST_BANDWIDTHS.items():
        yield from rows_of(str(number), number, published_estimator(*BANDWIDTHS[number]), published, options)
    yield from rows_of("3, phi known", 3, apcd.Product(apcd.Kernel(BANDWIDTHS[3][1])), KNOWING_PHI, options)


def cross_validated(options):
    for number, published in CROSS_VALIDATED.items():
        yield from rows_of(str(number), number, published_estimator(), published, options)


def defaults(options):
    for number, published in AT_BEST_BANDWIDTHS.items():
        yield from rows_of(str(number), number, apcd.OperationalTime(), published, options)


def joint_error(estimate, sample):
    observed = sample.truth.observed
    return np.mean((density(estimate(sample.table), observed) - density(sample.truth, observed)) ** 2)


def parallelogram(options):
    truth, keep = apcd.simulate.design("parallelogram"), slice(1 if options.quick else None)
    estimators = {
        "structured": {(h, g): published_estimator(h, g).fit for h, g in product(SEARCHED_H[keep], SEARCHED_G[keep])},
        "local linear": {g: partial(apcd.local_polynomial, bandwidth=g) for g in SEARCHED_G[keep]},
    }
    for name, theirs in ON_THE_PARALLELOGRAM.items():
        errors = {
            widths: np.mean(study.over_samples(partial(joint_error, estimate), truth, options, f"{name} {widths}"))
            for widths, estimate in estimators[name].items()
        }
        best = min(errors, key=errors.get)
        mise = errors[best]
        yield {"estimate": name, "bandwidths": best, "MISE": mise, "published": theirs, "ratio": mise / theirs}
    mise = np.mean(study.over_samples(partial(joint_error, apcd.OperationalTime().fit), truth, options, "defaults"))
    theirs = ON_THE_PARALLELOGRAM["structured"]
    yield {"estimate": "OperationalTime()", "MISE": mise, "published": theirs, "ratio": mise / theirs}


def speed(options):
    for number, events in product((1, 2), (EVENTS, 100 * EVENTS, 10_000 * EVENTS)):
        truth = apcd.simulate.design(f"operational-{number}", events=events)
        score = partial(squared_errors, published_estimator(BANDWIDTHS[number][0], 1), ["phi"])
        errors = np.array(study.over_samples(score, truth, options, f"{events:,} events"))[:, 0, 0]
        yield {
            "model": number,
            "events": f"{events:,}",
            "MISE": errors.mean(),
            "median": np.median(errors),
            "published": AT_BEST_BANDWIDTHS[number]["phi"] if events == EVENTS else "",
            "of phi = 1": np.mean((truth.effects["speed"] - 1) ** 2),
        }


PARTS = {
    "given": given_bandwidths,
    "cross-validated": cross_validated,
    "parallelogram": parallelogram,
    "speed": speed,
    "defaults": defaults,
}


def main():
    parser = study.parser(__doc__, samples=500)
    parser.add_argument("--part", choices=PARTS, default="given", help="which table to make (default: given)")
    options = parser.parse_args()
    rows = list(PARTS[options.part](options))
    print(study.markdown(rows), end="\n\n")
    if options.part not in ("given", "cross-validated", "defaults"):
        return
    for title, chosen in ("all cells", rows), ("without phi", [row for row in rows if row["estimate"] != "phi"]):
        means = [f"{key} {study.geometric_mean(row[key] for row in chosen):.3f}" for key in rows[0] if "ratio" in key]
        print(f"Geometric mean, {title}: {', '.join(means)}")


if __name__ == "__main__":
    main()
