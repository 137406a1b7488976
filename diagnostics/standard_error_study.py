"""The papers' asymptotic standard errors and bias of kernel components, against the estimates over samples.

    python diagnostics/standard_error_study.py

Each row gives the true standard deviation over the mean standard error: its median and its largest value over the
interior points, and its largest at the edges. The bias, before and after the asymptotic one is taken off, is the root
mean square over the interior points, in standard deviations. "Warned" is whether `standard_errors` warns on a sample.
"""

import warnings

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


def column(name):
    return lambda fit: fit.standard_errors(refits=0)[name]


def rows_of(design, design_options, model, options):
    truth = apcd.simulate.design(design, size=SIZE, events=EVENTS, **design_options)
    names = list(model.fit(truth.table).effects)
    true = np.concatenate([truth.effects[name] for name in names])
    curves = {name: (column(name), true) for name in ("estimate", "se", "bias")}
    result = study.run(truth, {"kernel": model}, options, targets=[], curves=curves)
    estimates, errors, biases = (result.estimates("kernel", name) for name in curves)
    spread, formula = estimates.std(axis=0, ddof=1), errors.mean(axis=0)
    bias, left = estimates.mean(axis=0) - true, (estimates - biases).mean(axis=0) - true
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
            "bias": np.sqrt(np.mean((bias[points & interior] / spread[points & interior]) ** 2)),
            "less the formula's": np.sqrt(np.mean((left[points & interior] / spread[points & interior]) ** 2)),
            "over refit_se, median": np.median(spread[points] / first["refit_se"].to_numpy()[points]),
            "warned": "yes" if any(f"{name} at" in str(warning.message) for warning in caught) else "no",
        }


def main():
    options = study.parser(__doc__, samples=400).parse_args()
    print(study.markdown([row for case in (CASES[:3] if options.quick else CASES) for row in rows_of(*case, options)]))


if __name__ == "__main__":
    main()
