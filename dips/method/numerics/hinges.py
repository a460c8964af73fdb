"""Linear splines with knots at the quartiles."""

import numpy as np

from dips.core.records import Floats


def hinge_knots(values: Floats) -> list[float]:
    """The distinct quartiles that have data on both sides."""
    present = values[~np.isnan(values)]
    quartiles = np.unique(np.quantile(present, [0.25, 0.5, 0.75]))
    return [float(q) for q in quartiles if present.min() < q < present.max()]


def hinge(values: Floats, knot: float) -> Floats:
    return np.maximum(values - knot, 0.0)


def hinges(values: Floats) -> list[Floats]:
    return [hinge(values, knot) for knot in hinge_knots(values)]
