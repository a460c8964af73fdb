"""This module computes two-dimensional kernel sums, in time linear in the rows.

The kernel is replaced by its spline interpolant on a regular grid. A sum over all pairs
then factors into three steps: spread each weight onto the nearby nodes, convolve the
grid one axis at a time, and read the result back at each point.
"""

from functools import cache
from math import comb, factorial
from typing import NamedTuple

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import Floats, Integers
from dips.method.numerics.lanes import WIDTH, load, multiply_add, store, zeros
from dips.method.smoothing.kernels import kernel

_STENCIL = WIDTH  # the nodes that a point touches on each axis: splines of degree 7
_NODES_PER_BANDWIDTH = 4
_REACH = 10 * _NODES_PER_BANDWIDTH  # beyond ten bandwidths the kernel is below 1e-18
_CHANNELS = 4  # two arms by two kernels
_BATCH = 64


class KernelSums(NamedTuple):
    """This record holds, at each point, the kernel-weighted sum of each arm's weights.

    The first two arrays are under the chosen kernel, and the last two under the plain
    Gaussian. Each has shape (n,).
    """

    control: Floats
    treated: Floats
    plain_control: Floats
    plain_treated: Floats


def _spline_pieces() -> Floats:
    """Return the polynomials for a point's B-spline weights on its eight grid nodes.

    Entry (node, k) is the coefficient of t^k in that node's weight, where t is the
    point's offset within its cell.
    """
    degree = _STENCIL - 1
    pieces = np.zeros((_STENCIL, _STENCIL))
    for node, power in np.ndindex(pieces.shape):
        shift = degree - node
        pieces[node, power] = comb(degree, power) * sum(
            (-1) ** knot * comb(_STENCIL, knot) * (shift - knot) ** (degree - power)
            for knot in range(shift + 1)
        )
    return pieces / factorial(degree)


_PIECES = _spline_pieces().T.ravel()


@cache
def _taps(order: int) -> Floats:
    """Return the kernel's convolution weights for grid nodes 0, 1, 2, ... steps apart.

    They are corrected for the blur that the splines add, both in spreading weights onto
    the grid and in reading sums back.
    """
    size = 8 * _REACH
    samples = kernel(np.fft.fftfreq(size, 1 / size) / _NODES_PER_BANDWIDTH, order)
    blur = np.abs(np.fft.rfft(_PIECES[:_STENCIL], size)) ** 2
    return np.fft.irfft(np.fft.rfft(samples) / blur, size)[:_REACH]


def kernel_sums(
    u: Floats, v: Floats, weights: Floats, controls: int, order: int
) -> KernelSums:
    """Return, at each point i and for each arm, sum_j K(u_i - u_j) K(v_i - v_j) w_j.

    K is the kernel of this order; the sums under the plain Gaussian are returned too.
    `u`, `v` and `weights` have shape (n,). Coordinates are in bandwidths, and the first
    `controls` points are the controls.
    """
    u_first, u_offset, u_nodes = _place(u)
    v_first, v_offset, v_nodes = _place(v)
    stencils = (u_first, u_offset, v_first, v_offset)
    mass = _spread(*stencils, weights, controls, len(u_nodes), len(v_nodes))
    field = np.empty((len(u_nodes), len(v_nodes), _CHANNELS))
    for channel, taps in (0, _taps(order)), (2, _taps(2)):
        convolved = _between(u_nodes, taps) @ mass @ _between(v_nodes, taps)
        field[:, :, channel], field[:, :, channel + 1] = convolved
    return KernelSums(*_gather(*stencils, field.ravel(), len(v_nodes)))


@compiled
def _place(values: Floats) -> tuple[Integers, Floats, Integers]:
    """Place points on one axis of the smoothing grid.

    Return the first of each point's eight nodes, each point's offset within its cell,
    and the nodes' positions. Only nodes near a point are kept: a score made of one rare
    indicator has a tiny bandwidth, and a full grid over its range would not fit in
    memory.
    """
    n = len(values)
    lowest = highest = values[0]
    for i in range(n):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    first, offset = np.empty(n, np.int64), np.empty(n)
    for i in range(n):
        position = (values[i] - lowest) * _NODES_PER_BANDWIDTH
        first[i] = int(position)
        offset[i] = position - first[i]
    cells = int((highest - lowest) * _NODES_PER_BANDWIDTH) + _STENCIL + 1
    rank, nodes = np.zeros(cells, np.int64), np.empty(cells, np.int64)
    for i in range(n):
        rank[first[i]] = 1
    kept = covered_to = 0
    for cell in range(cells):
        if rank[cell]:
            covered_to = cell + _STENCIL
        if cell < covered_to:
            rank[cell], nodes[kept] = kept, cell
            kept += 1
    for i in range(n):
        first[i] = rank[first[i]]
    return first, offset, nodes[:kept]


@compiled
def _between(nodes: Integers, taps: Floats) -> Floats:
    """Return the matrix of kernel weights between every two grid nodes of one axis."""
    matrix = np.zeros((len(nodes), len(nodes)))
    for a in range(len(nodes)):
        for b in range(len(nodes)):
            distance = abs(nodes[a] - nodes[b])
            if distance < _REACH:
                matrix[a, b] = taps[distance]
    return matrix


@compiled
def _spline_weights(offsets: Floats, out: Floats) -> None:
    """Fill `out` with each point's B-spline weights on its eight nearby grid nodes.

    The polynomials in the point's offset are evaluated by Horner's rule.
    """
    for i in range(len(offsets)):
        weights = zeros()
        for power in range(_STENCIL - 1, -1, -1):
            weights = multiply_add(offsets[i], weights, load(_PIECES, power * _STENCIL))
        store(out, i * _STENCIL, weights)


@compiled
def _spread(
    u_first: Integers,
    u_offset: Floats,
    v_first: Integers,
    v_offset: Floats,
    weights: Floats,
    controls: int,
    u_count: int,
    v_count: int,
) -> Floats:
    """Spread each point's weight onto the 8-by-8 grid nodes around it, by B-splines.

    Return one grid for each arm, in an array of shape (2, u_count, v_count).
    """
    mass = np.zeros(2 * u_count * v_count)
    along_u, along_v = np.empty(_BATCH * _STENCIL), np.empty(_BATCH * _STENCIL)
    for start in range(0, len(weights), _BATCH):
        _spline_weights(u_offset[start : start + _BATCH], along_u)
        _spline_weights(v_offset[start : start + _BATCH], along_v)
        for k in range(min(_BATCH, len(weights) - start)):
            i = start + k
            at = ((i >= controls) * u_count + u_first[i]) * v_count + v_first[i]
            row = multiply_add(weights[i], load(along_v, k * _STENCIL), zeros())
            for a in range(_STENCIL):
                share = along_u[np.uint64(k * _STENCIL + a)]
                store(mass, at, multiply_add(share, row, load(mass, at)))
                at += v_count
    return mass.reshape(2, u_count, v_count)


@compiled
def _gather(
    u_first: Integers,
    u_offset: Floats,
    v_first: Integers,
    v_offset: Floats,
    field: Floats,
    v_count: int,
) -> Floats:
    """Interpolate the convolved grid at each point, to give that point's kernel sums.

    The result has shape (4, n): two arms, under each of two kernels.
    """
    n = len(u_first)
    sums = np.empty((_CHANNELS, n))
    along_u, along_v = np.empty(_BATCH * _STENCIL), np.empty(_BATCH * _STENCIL)
    strip = np.zeros(_STENCIL * _CHANNELS + WIDTH)
    for start in range(0, n, _BATCH):
        _spline_weights(u_offset[start : start + _BATCH], along_u)
        _spline_weights(v_offset[start : start + _BATCH], along_v)
        for k in range(min(_BATCH, n - start)):
            i = start + k
            at = (u_first[i] * v_count + v_first[i]) * _CHANNELS
            # One row of the stencil, with its four channels, fills four vectors.
            first = second = third = fourth = zeros()
            for a in range(_STENCIL):
                share = along_u[np.uint64(k * _STENCIL + a)]
                first = multiply_add(share, load(field, at), first)
                second = multiply_add(share, load(field, at + WIDTH), second)
                third = multiply_add(share, load(field, at + 2 * WIDTH), third)
                fourth = multiply_add(share, load(field, at + 3 * WIDTH), fourth)
                at += v_count * _CHANNELS
            for part, lanes in enumerate((first, second, third, fourth)):
                store(strip, part * WIDTH, lanes)
            lanes = zeros()  # of which only the first four are wanted
            for b in range(_STENCIL):
                share = along_v[np.uint64(k * _STENCIL + b)]
                lanes = multiply_add(share, load(strip, b * _CHANNELS), lanes)
            store(strip, 0, lanes)
            for channel in range(_CHANNELS):
                sums[channel, np.uint64(i)] = strip[channel]
    return sums
