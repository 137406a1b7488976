"""The papers' asymptotic standard errors of kernel components, against the spread of the estimates over samples.

    python diagnostics/standard_error_study.py

Each row gives the true standard deviation over the mean standard error: its median and its largest value over the
interior points, and its largest at the edges. "Warned" is whether `standard_errors` warns on the first sample.
"""

import warnings
from functools import partial

import numpy as np
import study

import apcdensity as apcd

SIZE, EVENTS, KERNEL = 50, 100_000, apcd.Kernel(3)

# The design, its options and the model.
CASES = [
    ("calendar-3", {}, apcd.Product(KERNEL)),
    ("seasonal-1", {}, apcd.Seasonal(SIZE // 2, KERNEL)),
    *(("calendar-6", {"kappa": share}, apcd.Calendar(round(share * SIZE), KERNEL)) for share in (0.6, 0.3, 0.1)),
]


def errors_of(model, sample):
    return model.fit(sample.table).standard_errors(refits=0)


def rows_of(design, design_options, model, options):
    truth = apcd.simulate.design(design, size=SIZE, events=EVENTS, **design_options)
    frames = study.over_samples(partial(errors_of, model), truth, options, model.name)
    spread = np.std([frame["estimate"] for frame in frames], axis=0, ddof=1)
    formula = np.mean([frame["se"] for frame in frames], axis=0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        first = model.fit(truth.draw(options.seed).table).standard_errors()
    for name in first["component"].unique(maintain_order=True):
        points, interior = (first["component"] == name).to_numpy() & (formula > 0), first["interior"].to_numpy()
        inside, edges = (spread[part] / formula[part] for part in (points & interior, points & ~interior))
        yield {
            "model": model.name.replace(f", smoother={KERNEL}", "").replace(f"smoother={KERNEL}", ""),
            "component": name,
            "median": np.median(inside),
            "largest": inside.max(),
            "at the edges": edges.max() if len(edges) else "",
            "over refit_se, median": np.median(spread[points] / first["refit_se"].to_numpy()[points]),
            "warned": "yes" if any(f"{name} at" in str(warning.message) for warning in caught) else "no",
        }


def main():
    options = study.parser(__doc__, samples=400).parse_args()
    print(study.markdown([row for case in (CASES[:3] if options.quick else CASES) for row in rows_of(*case, options)]))


if __name__ == "__main__":
    main()
