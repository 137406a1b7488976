"""The error of an age curve inside the age groups, which their sums cannot show and the stiff curve leaves out."""

import numpy as np

from apcdensity.arrays import Array
from apcdensity.models.effects.knots import age_knots
from apcdensity.models.sums import closed_ages
from apcdensity.table import Table

# However straight a log curve is between the groups, it may bend this much within them, in a step of age squared.
LEAST_CURVATURE = 0.001
# Without exposures the curve of an open group also holds the people's dying out, which bends it far more.
LEAST_CURVATURE_OF_COUNTS = 0.015
LARGEST_ERROR = 1.5


def shape_errors(table: Table, log_age: Array) -> Array:
    """Shape (sources, ages): a tilt and a bend for each group, which leave its sum as it is.

    Their sizes are those of the curve's own bends between the neighbouring groups.
    """
    ages, bands = np.arange(table.shape[1]), table.bands("age")
    if table.spans is None or bands.is_single:
        return np.zeros((0, len(ages)))
    knots, numbers, (low, high) = age_knots(table), bands.number(ages), closed_ages(table)
    bends = np.diff(np.diff(log_age[knots]) / np.diff(knots)) / ((knots[2:] - knots[:-2]) / 2)
    sizes, sources = np.exp(log_age - log_age.max()) * table.weights.sum(axis=0) + 1e-300, []
    for number in np.flatnonzero(np.bincount(numbers - numbers[0]) > 1) + numbers[0]:
        inside = numbers == number
        shares = sizes[inside] / sizes[inside].sum()
        nearest = bends[np.argsort(np.abs(knots[1:-1] - ages[inside].mean()), kind="stable")[:2]]
        is_open = not low <= ages[inside][0] <= high
        least = LEAST_CURVATURE_OF_COUNTS if is_open and table.exposure is None else LEAST_CURVATURE
        curvature = np.hypot(np.sqrt(np.mean(nearest**2)) if len(nearest) else 0.0, least)
        offsets = ages[inside] - shares @ ages[inside]
        for shape in (offsets * inside.sum() / 4, offsets**2 / 2):
            source = np.zeros(len(ages))
            source[inside] = curvature * (shape - shares @ shape)
            sources.append(source / max(np.abs(source).max() / LARGEST_ERROR, 1.0))
    return np.reshape(sources, (-1, len(ages)))
