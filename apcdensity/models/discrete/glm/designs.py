"""The 15 designs. In each, the effect of a direction is free, a straight line, or absent."""

from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.numerics.lexis import AGE, COHORT, PERIOD, Triple
from apcdensity.numerics.solvers.design import Basis, Design, Points, Term


@dataclass(frozen=True)
class Form:
    free: tuple[int, ...] = ()
    linear: tuple[int, ...] = ()

    @property
    def directions(self) -> tuple[int, ...]:
        return (*self.free, *self.linear)

    @property
    def slopes(self) -> tuple[int, ...]:
        """Slopes in any two directions span the same plane as those in age and cohort."""
        return (AGE, COHORT) if len(self.directions) > 1 else self.directions

    def contains(self, other: "Form") -> bool:
        return set(other.free) <= set(self.free) and (len(self.slopes) == 2 or set(other.slopes) <= set(self.slopes))

    def size(self, weight: Triple) -> int:
        """The number of coefficients of `design`."""
        free = sum(max(int(np.count_nonzero(weight[each])) - held, 0) for held, each in enumerate(self.free))
        return (free if self.free else 1) + len(self.linear)

    def design(self, weight: Triple) -> Design:
        """Terms for the points that have weight, without the coefficients that no data could tell apart.

        The first free effect carries the level. The second is held at zero at one point, and the third at two, which
        also settles the linear trend that the three share.
        """
        terms: list[Term] = [] if self.free else [Basis(COHORT, np.ones((len(weight[COHORT]), 1)))]
        terms += [Points(each, _free_points(weight[each], held)) for held, each in enumerate(self.free)]
        terms += [Basis(each, _line(weight[each])) for each in self.linear]
        return Design((len(weight[COHORT]), len(weight[AGE])), tuple(sorted(terms, key=lambda term: term.direction)))


DESIGNS = {
    "APC": Form(free=(COHORT, AGE, PERIOD)),
    "AP": Form(free=(AGE, PERIOD)),
    "AC": Form(free=(COHORT, AGE)),
    "PC": Form(free=(COHORT, PERIOD)),
    "Ad": Form(free=(AGE,), linear=(COHORT,)),
    "Pd": Form(free=(PERIOD,), linear=(AGE,)),
    "Cd": Form(free=(COHORT,), linear=(AGE,)),
    "A": Form(free=(AGE,)),
    "P": Form(free=(PERIOD,)),
    "C": Form(free=(COHORT,)),
    "t": Form(linear=(COHORT, AGE)),
    "tA": Form(linear=(AGE,)),
    "tP": Form(linear=(PERIOD,)),
    "tC": Form(linear=(COHORT,)),
    "1": Form(),
}


def _free_points(weight: Array, held: int) -> Index:
    """Fixing the point of most weight in each part of the axis keeps the equations well conditioned."""
    points = np.flatnonzero(weight > 0)
    if not held:
        return points
    parts = np.array_split(points, min(held, len(points)))
    return np.concatenate([np.delete(part, weight[part].argmax()) for part in parts])


def _line(weight: Array) -> Array:
    points = np.arange(len(weight))
    return (points - np.average(points, weights=weight))[:, None] / len(points)
