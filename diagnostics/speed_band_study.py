"""How often the 90% band for operational time holds the true speed, from 400 events to a million.

    python diagnostics/speed_band_study.py                      OperationalTime() with no options
    python diagnostics/speed_band_study.py --speed weighted     a ratio estimator, with cross-validated bandwidths

Each cell gives the pointwise and the simultaneous coverage in per cent, and the mean width. The nearly flat age pattern
is the operational-time paper's, and says little about the speed. The gamma delays are those of the recovery designs.
"""

from itertools import product

import numpy as np
import study

import apcdensity as apcd
from apcdensity.simulate import design, from_components

EVENTS = (400, 56_588, 1_000_000)
OWN_SPEEDS = {
    "steep": np.exp,
    "late": lambda x: 1 + x**6 / 2,
    "wavy": lambda x: 1 + 0.1 * np.sin(4 * np.pi * x),
    "soft step": lambda x: 1 + 0.3 / (1 + np.exp((0.5 - x) / 0.04)),
}
PATTERNS = {
    "flat": (lambda x: 3 / 2 - x, lambda z: np.maximum(5 / 4 - 3 * z**2 / 4, 0.001)),
    "gamma 0.15": (lambda x: 1 + np.sin(np.pi * x) / 2, lambda z: z * np.exp(-z / 0.15)),
}


def truths(events):
    """By the names of the speed and of the age pattern."""
    for number in (1, 2, 3):
        yield (f"Model {number}", "flat"), design(f"operational-{number}", events=events)
    for name, scale in product(("linear", "sine", "constant"), (0.15, 0.04)):
        yield (name, f"gamma {scale}"), design(f"recovery-{name}", events=events, scale=scale)
    for (name, speed), (pattern, curves) in product(OWN_SPEEDS.items(), PATTERNS.items()):
        yield (name, pattern), from_components(*curves, speed=speed, events=events)


def main():
    parser = study.parser(__doc__, samples=200, draws=200)
    parser.add_argument("--speed", default="likelihood", help="the estimator: likelihood, weighted or published")
    parser.add_argument("--interval", help="another kind of interval than the default; basic is the paper's")
    parser.add_argument("--only", nargs="+", help="run only these speeds, such as late")
    options, rows = parser.parse_args(), {}
    model = apcd.OperationalTime(apcd.Penalised() if options.speed == "likelihood" else apcd.Kernel(), options.speed)
    for events in EVENTS[1:2] if options.quick else EVENTS:
        chosen = [(key, truth) for key, truth in truths(events) if key[0] in (options.only or key)]
        for key, truth in chosen[:1] if options.quick else chosen:
            score = study.run(truth, model, options, targets="speed", interval=options.interval).scores().to_dicts()[0]
            cell = f"{100 * score['coverage']:.0f} / {100 * score['simultaneous_coverage']:.0f}, {score['width']:#.2g}"
            rows.setdefault(key, {"speed": key[0], "age pattern": key[1]})[f"{events:,} events"] = cell
    print(study.markdown(list(rows.values())))


if __name__ == "__main__":
    main()
