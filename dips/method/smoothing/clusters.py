"""This module computes the part of a row's kernel sums that is from its cluster."""

import math

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import Floats, Integers
from dips.method.smoothing.grid import KernelSums, kernel_sums
from dips.method.smoothing.kernels import POLYNOMIALS

# Up to this size a cluster's pairs cost less than a grid of its own.
_LARGEST_BY_PAIRS = 256


def own_cluster_sums(
    u: Floats, v: Floats, weights: Floats, controls: int, order: int, unit: Integers
) -> KernelSums:
    """Return each row's kernel-weighted sums, by arm, over its cluster's rows only.

    The sums are those of `kernel_sums`, with j restricted to row i's cluster. `unit`
    gives each row's cluster.
    """
    rows = np.argsort(unit, kind="stable")  # keeps a cluster's controls first
    bounds = np.concatenate(([0], np.flatnonzero(np.diff(unit[rows])) + 1, [len(rows)]))
    sums = _by_pairs(u, v, weights, controls, POLYNOMIALS[order], rows, bounds)
    for large in np.flatnonzero(np.diff(bounds) > _LARGEST_BY_PAIRS):
        members = rows[bounds[large] : bounds[large + 1]]
        own_controls = int((members < controls).sum())
        sums[:, members] = kernel_sums(
            u[members], v[members], weights[members], own_controls, order
        )
    return KernelSums(*sums)


@compiled
def _by_pairs(
    u: Floats,
    v: Floats,
    weights: Floats,
    controls: int,
    polynomial: tuple[float, float, float],
    rows: Integers,
    bounds: Integers,
) -> Floats:
    """Compute the kernel sums within each small cluster directly, pair by pair.

    The result has shape (4, n), in the order of `KernelSums`. Rows of clusters larger
    than `_LARGEST_BY_PAIRS` are left at zero.
    """
    sums = np.zeros((4, len(rows)))
    _, quadratic, quartic = polynomial
    for cluster in range(len(bounds) - 1):
        members = rows[bounds[cluster] : bounds[cluster + 1]]
        if len(members) > _LARGEST_BY_PAIRS:
            continue
        for i in members:
            for j in members:
                a, b = (u[i] - u[j]) ** 2, (v[i] - v[j]) ** 2
                plain = weights[j] * math.exp(-(a + b) / 2)
                along_u = 1 + a * (quadratic + a * quartic)
                along_v = 1 + b * (quadratic + b * quartic)
                arm = int(j >= controls)
                sums[arm, i] += plain * along_u * along_v
                sums[2 + arm, i] += plain
    return sums
