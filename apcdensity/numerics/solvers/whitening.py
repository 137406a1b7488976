"""Coordinates in which a hierarchical posterior is nearly standard normal, whatever the scales of its priors.

Sampling the coefficients themselves fails where the data are weak, and sampling them in units of their prior fails
where the data are strong. Here each block is measured from its conditional mean in units of its conditional standard
deviation, both from a quadratic approximation of the likelihood. It is only a change of variables, so a poor
approximation costs time and not accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apcdensity.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class Block:
    """Coefficients that share a prior scale, along the `axes` in which the data's `information` is diagonal.

    Their precision times their mean is ``linear - coupling @ earlier``, given the coefficients of the earlier blocks.
    """

    positions: Index
    axes: Array
    information: Array
    linear: Array
    coupling: Array

    def unwhitened(self, scores: Any, earlier: Any, scale: Any) -> tuple[Any, Any]:
        """The coefficients, and their precision along the axes. The arguments may be symbolic."""
        precision = scale**-2 + self.information
        mean = (self.linear - (earlier @ self.coupling.T if self.coupling.size else 0.0)) / precision
        return (scores * precision**-0.5 + mean) @ self.axes.T, precision


def blocks(information: Array, precision: Array, mode: Array, groups: Sequence[Index]) -> list[Block]:
    """A block for each group: given the groups before it, and averaged over those after it.

    `information` is the likelihood's at the `mode` of a posterior whose prior has the diagonal `precision`.
    """
    order, ends = np.concatenate(groups), np.cumsum([len(group) for group in groups])
    matrix, prior = information[np.ix_(order, order)], precision[order]
    linear = (matrix + np.diag(prior)) @ mode[order]
    found = []
    for group, end in reversed(list(zip(groups, ends, strict=True))):
        start = end - len(group)
        own, link = matrix[start:, start:], matrix[start:, :start]
        values, axes = np.linalg.eigh(own)
        values = np.maximum(values, 0.0)
        found.append(Block(group, axes, values, axes.T @ linear[start:], axes.T @ link))
        regression = np.linalg.solve(own + np.diag(prior[start:end]), link)
        matrix = matrix[:start, :start] - link.T @ regression
        linear = linear[:start] - regression.T @ linear[start:]
    return found[::-1]
