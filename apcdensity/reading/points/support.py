"""Straight edges at which the points stop short of the triangle's own. What lies beyond may not be observed."""

from typing import NamedTuple

import numpy as np

from apcdensity.arrays import Array, Mask

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
# Limits on x, y and x + y, the usual ones, are tried beside the sides of the points' convex hull, and preferred.
USUAL_NORMALS = np.array([[0.5**0.5] * 2, [-(0.5**0.5)] * 2, [1, 0], [-1, 0], [0, 1], [0, -1]])
# The density at an edge is measured on a share of the points, and compared with that of as many further in.
SHARE_AT_EDGE, LEAST_AT_EDGE, MOST_AT_EDGE = 0.1, 30, 300
# Among fewer points, one of the many slanting lines too often looks like an edge.
LEAST_FOR_SLANTING = 200
# A density that dies away has a small ratio of the two. One that is cut off has about 1.
LEAST_DENSITY_RATIO = 0.55
# For each edge that is tried, the chance that an even density leaves so large a part empty.
FALSE_ALARM = 1e-8
LEAST_EMPTY_SHARE = 0.002
# Each third of a slanting edge holds so many of the closest points.
LEAST_IN_A_THIRD = 4
# Lines within about 20 degrees of each other describe one edge.
SAME_DIRECTION = 0.94


class Edge(NamedTuple):
    """No point has ``normal @ (x, y) > limit``, which is this `share` of the triangle."""

    normal: Array
    limit: float
    share: float

    def excludes(self, x: Array, y: Array) -> Mask:
        return self.normal[0] * x + self.normal[1] * y > self.limit

    def __str__(self) -> str:
        """The empty side, such as "x + y < 0.4"."""
        scale = self.normal[np.abs(self.normal).argmax()]
        terms = [f"{size:g} {name}" for size, name in zip((self.normal / scale).round(2), "xy", strict=True) if size]
        side = " + ".join(term.removeprefix("1 ") for term in terms).replace("+ -1 ", "- ").replace("+ -", "- ")
        return f"{side} {'>' if scale > 0 else '<'} {self.limit / scale:z.3g}"


def abrupt_edges(x: Array, y: Array) -> list[Edge]:
    """The lines up to which the points are dense and beyond which there are none, the largest empty part first."""
    near = min(max(round(SHARE_AT_EDGE * len(x)), LEAST_AT_EDGE), MOST_AT_EDGE, (len(x) - 1) // 2)
    if near < 2:
        return []
    found, slanting = [], _hull_normals(x, y) if len(x) >= LEAST_FOR_SLANTING else ()
    for number, normal in enumerate([*USUAL_NORMALS, *slanting]):
        is_usual, along = number < len(USUAL_NORMALS), normal[0] * x + normal[1] * y
        outermost = np.argpartition(along, -2 * near - 1)[-2 * near - 1 :]
        outermost = outermost[np.argsort(-along[outermost])]
        empty, first, second = (_share_beyond(normal, limit) for limit in along[outermost[::near]])
        if empty < LEAST_EMPTY_SHARE or second - first < LEAST_DENSITY_RATIO * (first - empty):
            continue
        edge = Edge(normal, float(along[outermost[0]]), empty)
        # Under an even density, each outer point avoids the empty part with the chance 1 - its share of their area.
        closest = outermost[:LEAST_AT_EDGE]
        chance = 1 - empty / _share_beyond(normal, along[closest[-1]])
        is_unlikely = max(chance ** (len(closest) - 1), (1 - empty / first) ** near) < FALSE_ALARM
        if is_unlikely and (is_usual or _is_lined(edge, x[closest], y[closest])):
            found.append((chance / 2 if is_usual else chance, edge))
    edges: list[Edge] = []
    for _, edge in sorted(found, key=lambda pair: pair[0]):
        if all(edge.normal @ other.normal < SAME_DIRECTION for other in edges):
            edges.append(edge)
    return sorted(edges, key=lambda edge: -edge.share)


def _is_lined(edge: Edge, x: Array, y: Array) -> bool:
    """Whether points lie along all of the edge. A steep density touches many lines, but each at one end only."""
    tangent, heights, ends = edge.normal[::-1] * [-1, 1], CORNERS @ edge.normal - edge.limit, []
    for start, end in ((0, 1), (1, 2), (2, 0)):
        if (heights[start] > 0) != (heights[end] > 0):
            share = heights[start] / (heights[start] - heights[end])
            ends.append(tangent @ (CORNERS[start] + share * (CORNERS[end] - CORNERS[start])))
    limits = np.linspace(min(ends), max(ends), 4)[1:3]
    thirds = np.bincount(np.digitize(tangent[0] * x + tangent[1] * y, limits), minlength=3)
    return bool(thirds.min() >= LEAST_IN_A_THIRD)


def _hull_normals(x: Array, y: Array) -> Array:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(np.column_stack([x, y])).equations[:, :2]
    except QhullError:  # the points lie on one line
        return np.empty((0, 2))


def _share_beyond(normal: Array, limit: float) -> float:
    """The share of the triangle with ``normal @ (x, y) > limit``: the tail of a triangular distribution."""
    low, middle, high = np.sort(CORNERS @ normal)
    if not low < limit < high:
        return float(limit <= low)
    if limit >= middle:
        return float((high - limit) ** 2 / ((high - low) * (high - middle)))
    return float(1 - (limit - low) ** 2 / ((high - low) * (middle - low)))
