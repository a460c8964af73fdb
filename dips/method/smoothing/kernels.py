"""This module defines the Gaussian-based smoothing kernels, of order 2, 4 and 6.

They are scaled to 1 at zero, since only ratios of their sums are used.
"""

import numpy as np

from dips.core.records import Floats

# The polynomial in u^2 that multiplies exp(-u^2 / 2), lowest power first.
POLYNOMIALS = {2: (1.0, 0.0, 0.0), 4: (1.0, -1 / 3, 0.0), 6: (1.0, -10 / 15, 1 / 15)}


def kernel(u: Floats, order: int) -> Floats:
    """Evaluate the Gaussian-based kernel of order 2, 4 or 6, scaled so K(0) = 1."""
    constant, quadratic, quartic = POLYNOMIALS[order]
    square = u * u
    return (constant + square * (quadratic + square * quartic)) * np.exp(-square / 2)
