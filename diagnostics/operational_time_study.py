"""The simulation of Lee, Mammen, Nielsen and Park (2016), section 6, beside their Tables 1 to 3.

    python diagnostics/operational_time_study.py                         Tables 1 and 2, at the paper's bandwidths
    python diagnostics/operational_time_study.py --part larger           the same with 1,000 events
    python diagnostics/operational_time_study.py --part cross-validated  Table 3
    python diagnostics/operational_time_study.py --part parallelogram    the misspecified case, at the best bandwidths
    python diagnostics/operational_time_study.py --part speed            the published phi, with more events
    python diagnostics/operational_time_study.py --part defaults         OperationalTime() with no options

The events are binned on a 100 x 100 grid. As in the paper, f1 integrates to 1 and f2 makes the joint density integrate
to 1 on the triangle. Each cell is MISE / squared bias / variance, over [0, 1] or the triangle. The paper estimates only
up to 1 - epsilon and does not give epsilon, so the ratio to its MISE has that up to 0.9 beside it.
"""

from functools import partial
from itertools import product

import numpy as np
import study

import apcdensity as apcd
from apcdensity.simulate import design

SIZE, INNER = 100, 90
# The paper has no ridge. This one is inferred from its figures for the speed in Model 1.
RIDGES = {"as published": 0.0, "with the ridge": 0.01}

# By events and model: h for phi and g for f1 and f2, in periods. Model 3 has none, and gets Model 1's.
BANDWIDTHS = {400: {1: (240, 52), 2: (90, 50), 3: (240, 52)}, 1000: {1: (230, 44), 2: (76, 44)}}
# Elsewhere it only says that they were the best.
SEARCHED_H, SEARCHED_G = (60, 120, 240), (30, 45, 65, 100, 150)

# MISE, squared bias and variance, by model. All are for 400 events.
TABLES_1_AND_2 = {
    1: {
        "f1": (0.0080, 0.0025, 0.0055),
        "f2": (0.0269, 0.0112, 0.0158),
        "phi": (0.0018, 0.0017, 0.0001),
        "joint": (0.0137, 0.0037, 0.0100),
    },
    2: {
        "f1": (0.0085, 0.0027, 0.0058),
        "f2": (0.0268, 0.0078, 0.0190),
        "phi": (0.0799, 0.0489, 0.0310),
        "joint": (0.0144, 0.0039, 0.0105),
    },
    3: {"f1": (0.0081, 0.0025, 0.0056), "f2": (0.0269, 0.0109, 0.0160), "joint": (0.0136, 0.0033, 0.0103)},
}
LOCAL_QUADRATIC = {1: {"joint": (0.0250, 0.0216, 0.0034)}, 2: {"joint": (0.0180, 0.0123, 0.0057)}}
TAKING_PHI_AS_1 = {
    1: {"f1": (0.0088, 0.0026, 0.0062), "f2": (0.0356, 0.0168, 0.0188)},
    2: {"f1": (0.0093, 0.0031, 0.0062), "f2": (0.0320, 0.0136, 0.0184)},
    3: {"f1": (0.0076, 0.0022, 0.0054), "f2": (0.0210, 0.0065, 0.0145), "joint": (0.0136, 0.0039, 0.0097)},
}
CROSS_VALIDATED = {
    1: {"f1": (0.0074, 0.0028, 0.0046), "f2": (0.0262, 0.0126, 0.0136)},
    2: {"f1": (0.0078, 0.0033, 0.0045), "f2": (0.0257, 0.0101, 0.0156)},
    3: {"f1": (0.0075, 0.0030, 0.0045), "f2": (0.0269, 0.0133, 0.0136)},
}
ON_THE_PARALLELOGRAM = {"structured": (0.0729, 0.0570, 0.0159), "local linear": (0.1015, 0.0861, 0.0154)}


def published(bandwidths, ridge):
    return [apcd.OperationalTime(apcd.Kernel(g, ridge=ridge), "published", h) for h, g in bandwidths]


def unstructured(degree, ridge):
    return [study.Unstructured(g, degree, ridge) for g in SEARCHED_G]


def constant_speed(ridge):
    return [apcd.Product(apcd.Kernel(g, ridge=ridge)) for g in SEARCHED_G]


def curve(name, truth, source):
    """One function of a fit or of the truth, on the paper's scale."""
    joint = np.where(truth.observed, source.surface * SIZE**2 / truth.events, 0.0)
    if name in ("joint", "phi"):
        return joint if name == "joint" else source.effects["speed"]
    f1 = source.effects["cohort"] * SIZE
    return f1 if name == "f1" else joint[0] / f1[0]


def inner_curve(name, truth, source):
    values = curve(name, truth, source)
    return values * (np.indices(values.shape) < INNER).all(axis=0)


def best_scores(truth, models, names, options):
    """By curve, of the model with the least sum of MISEs. That of "f1" up to 0.9 is called "f1 inner"."""
    curves = {name: partial(curve, name, truth) for name in names}
    curves |= {f"{name} inner": partial(inner_curve, name, truth) for name in names}
    each = (
        study.scores_by_target(truth, model, options, curves) for model in (models[:1] if options.quick else models)
    )
    return min(each, key=lambda scores: sum(scores[name]["mise"] for name in names))


def rows_of(label, truth, models, paper, options, variants=RIDGES):
    """`models` gives the candidates for a ridge. `paper` has its figures by curve, or None where it has none."""
    rows = {name: {"model": label, "estimate": name} for name in paper}
    for title, ridge in variants.items():
        scores = best_scores(truth, models(ridge), paper, options)
        for name, theirs in paper.items():
            rows[name] |= ({"paper": study.parts(theirs)} if theirs else {}) | {title: study.parts(scores[name])}
            if theirs:
                rows[name][f"ratio, {title}"] = [scores[key]["mise"] / theirs[0] for key in (name, f"{name} inner")]
    return rows.values()


def given_bandwidths(events, options):
    for number, bandwidths in BANDWIDTHS[events].items():
        truth = design(f"operational-{number}", events=events)
        for label, models, paper in (
            (f"{number}", partial(published, [bandwidths]), TABLES_1_AND_2[number]),
            (f"{number}, local quadratic", partial(unstructured, 2), LOCAL_QUADRATIC.get(number)),
            (f"{number}, phi taken as 1", constant_speed, TAKING_PHI_AS_1[number]),
        ):
            if paper:
                yield from rows_of(label, truth, models, paper if events == 400 else dict.fromkeys(paper), options)


def cross_validated(options):
    for number, paper in CROSS_VALIDATED.items():
        yield from rows_of(number, design(f"operational-{number}"), partial(published, [(None, None)]), paper, options)


def defaults(options):
    for number, paper in TABLES_1_AND_2.items():
        truth = design(f"operational-{number}")
        yield from rows_of(number, truth, lambda _: [apcd.OperationalTime()], paper, options, {"defaults": None})


def parallelogram(options):
    truth, structured, plain = design("parallelogram"), *ON_THE_PARALLELOGRAM.values()
    searched = partial(published, list(product(SEARCHED_H, SEARCHED_G)))
    yield from rows_of("structured", truth, searched, {"joint": structured}, options)
    yield from rows_of("local linear", truth, partial(unstructured, 1), {"joint": plain}, options)


def speed(options):
    for number, events in product((1, 2), (400, 40_000, 4_000_000)):
        truth = design(f"operational-{number}", events=events)
        models = partial(published, [(BANDWIDTHS[400][number][0], 1)])
        (row,) = rows_of(number, truth, models, {"phi": None}, options)
        yield row | {"events": f"{events:,}", "phi taken as 1": np.mean((truth.effects["speed"] - 1) ** 2)}


PARTS = {
    "given": partial(given_bandwidths, 400),
    "larger": partial(given_bandwidths, 1000),
    "cross-validated": cross_validated,
    "parallelogram": parallelogram,
    "speed": speed,
    "defaults": defaults,
}


def with_inner(ratios):
    return "{:,.2f} ({:,.2f})".format(*ratios)


def main():
    parser = study.parser(__doc__, samples=500)
    parser.add_argument("--part", choices=PARTS, default="given", help="which table to make (default: given)")
    options = parser.parse_args()
    rows = list(PARTS[options.part](options))
    ratios = [key for key in rows[0] if key.startswith("ratio")]
    print(study.markdown([row | {key: with_inner(row[key]) for key in ratios} for row in rows]), end="\n\n")
    for key in ratios:
        means = map(study.geometric_mean, zip(*(row[key] for row in rows if row["estimate"] != "phi"), strict=True))
        print(f"Geometric mean of the {key}, without phi: {with_inner(means)}")


if __name__ == "__main__":
    main()
