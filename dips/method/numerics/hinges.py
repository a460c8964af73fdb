"""This module builds linear spline terms, with knots at a covariate's quartiles."""

import numpy as np

from dips.core.records import Floats


def hinge_knots(values: Floats) -> list[float]:
    """Return spline knots: the distinct quartiles that have data on both sides."""
    present = values[~np.isnan(values)]
    quartiles = np.unique(np.quantile(present, [0.25, 0.5, 0.75]))
    return [float(q) for q in quartiles if present.min() < q < present.max()]


def hinge(values: Floats, knot: float) -> Floats:
    return np.maximum(values - knot, 0.0)


def hinges(values: Floats) -> list[Floats]:
    """Return the spline term max(values - knot, 0) for each knot at a quartile."""
    return [hinge(values, knot) for knot in hinge_knots(values)]
