"""Does the one-year view hold the result that a year later was real? US insurers' triangles of 1988-1997.

    python bootstrap/one_year_study.py

The real result is the payments of 1998 on those accident years, plus the reserve that the same model sets with them in
the table, less its reserve of 1997. The second table sets the usual 200 refits beside a refit of every draw.
"""

import warnings
from functools import partial

import numpy as np
from schedule_p import DRAWS, PERIODS, SIZE, UPPER, books, is_thin, study, work

import apcdensity as apcd

METHODS = {
    "Auto()": (apcd.Auto(), False),
    "Auto(), with premiums and incurred": (apcd.Auto(), True),
    "ChainLadder()": (apcd.ChainLadder(), False),
    'ChainLadder(bootstrap="mack")': (apcd.ChainLadder(bootstrap="mack"), False),
}
QUANTILES = 0.005, 0.995
# Only one triangle in so many gets a refit of every draw.
EVERY = 15


def drawn(model, with_all, task):
    seed, book = task
    return apcd.resample(model.fit(book.within(UPPER).table(with_all)), DRAWS, seed)


def scored(model, with_all, task):
    """Whether the real result is inside the 90% interval and in either tail, and the one-year share of the error."""
    with warnings.catch_warnings(action="ignore"):
        draws = drawn(model, with_all, task)
        view = draws.one_year(quantiles=QUANTILES).row(0, named=True)
        then = model.fit(task[1].within(PERIODS <= SIZE).table(with_all))
    result = then.completed()["estimate"].sum() - draws.fit.completed()["estimate"].sum()
    share = view["se"] / (draws.samples().std() or np.nan)
    return view["lower"] <= result <= view["upper"], result > view["q0.995"], result < view["q0.005"], share


def against_all_refits(model, with_all, task):
    with warnings.catch_warnings(action="ignore"):
        draws = drawn(model, with_all, task)
        few, every = (draws.one_year(quantiles=QUANTILES, refits=refits) for refits in (200, DRAWS))
    return [abs(few[name].item() - every[name].item()) / (abs(every[name].item()) or 1.0) for name in ("se", "q0.995")]


def main():
    options = study.parser(__doc__).parse_args()
    chosen = [book for _, book in books() if not is_thin(book.paid)]
    tasks, rows, errors = list(enumerate(chosen[:: 300 if options.quick else 1], options.seed)), [], []
    for name, method in METHODS.items():
        *shares, ratios = np.array(list(work.run(partial(scored, *method), tasks, title=name, jobs=options.jobs))).T
        titles = "inside 90%", "above 99.5%", "below 0.5%"
        held = {title: f"{each.mean():.1%}" for title, each in zip(titles, shares, strict=True)}
        rows.append(
            {"method": name, "triangles": len(tasks), **held, "median se over the lifetime's": np.nanmedian(ratios)}
        )
        if not options.quick or name == "ChainLadder()":
            gaps = np.array(
                list(work.run(partial(against_all_refits, *method), tasks[::EVERY], title=name, jobs=options.jobs))
            )
            shown = {
                f"{what} gap of {of}": f"{summary(gaps[:, at]):.1%}"
                for at, of in enumerate(("se", "q0.995"))
                for what, summary in (("median", np.median), ("largest", np.max))
            }
            errors.append({"method": name, "triangles": len(gaps), **shown})
    print(study.markdown(rows), study.markdown(errors), sep="\n\n")


if __name__ == "__main__":
    main()
