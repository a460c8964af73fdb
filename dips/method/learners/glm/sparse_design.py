"""A design whose flags are never filled in. A pass costs their ones, plus n.

A standardised flag is (1 - c) / s at its ones and -c / s elsewhere, so every sum is one
over its ones, less c times one over its arms.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from dips.core.compiled import compiled
from dips.core.parallel import all_of, in_order
from dips.core.records import Floats, Integers, Places, Sparse
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.passes import row_losses

# A thread's share of the flags. Each share needs an array of n to add to.
_ONES_A_ROW_IN_A_SHARE, _LEAST_SHARE = 12, 500_000


def design_of(x: Floats | Sparse, controls: int, spans: Integers) -> Design:
    if isinstance(x, Sparse):
        return SparseDesign(x, controls, spans)
    return Design(x, controls, spans)


def over_rows(x: Floats | Sparse, controls: int, rows: slice = slice(None)) -> Design:
    """Every row of `x` as a term, over those observations."""
    spans = np.empty((len(x), 3), np.int64)
    spans[:, 0], spans[:, 1:] = np.arange(len(x)), rows.indices(x.shape[1])[:2]
    return design_of(x, controls, spans)


@dataclass(frozen=True)
class _Flags:
    terms: Integers  # their places in the design
    firsts: Integers  # and the range of each in `Sparse.ones`
    lasts: Integers
    center: Floats
    scale: Floats
    covers: Floats  # (arm, flag): 1 if it applies there
    shares: list[slice]


@dataclass(frozen=True)
class SparseDesign(Design):
    x: Sparse

    @cached_property
    def _dense(self) -> tuple[Integers, Design]:
        rows = self.x.in_dense[self.spans[:, 0]]
        terms = np.flatnonzero(rows >= 0)
        spans = np.column_stack([rows[terms], self.spans[terms, 1:]])
        return terms, Design(self.x.dense, self.controls, spans)

    @cached_property
    def _flags(self) -> _Flags:
        x = self.x
        terms = np.flatnonzero(x.in_dense[self.spans[:, 0]] < 0)
        columns = self.spans[terms, 0]
        covers = np.array([covered[terms] for _, _, covered in self.by_arm()])
        splits = x.splits(self.controls)[columns]
        firsts = np.where(covers[0], x.starts[columns], splits)
        lasts = np.where(covers[1], x.starts[columns + 1], splits)
        ends = np.cumsum(lasts - firsts)
        each = max(_ONES_A_ROW_IN_A_SHARE * self.n, _LEAST_SHARE)
        cuts = np.searchsorted(ends, np.arange(each, ends.max(initial=0), each))
        shares = [slice(a, b) for a, b in pairwise([0, *cuts, len(terms)])]
        center, scale = x.center[columns], x.scale[columns]
        return _Flags(terms, firsts, lasts, center, scale, 1.0 * covers, shares)

    def combine(self, coefficients: Floats) -> Floats:
        (terms, dense), flags = self._dense, self._flags
        slopes = coefficients[flags.terms] / flags.scale

        def added(share: slice) -> Floats:
            firsts, lasts = flags.firsts[share], flags.lasts[share]
            return _scattered(self.x.ones, firsts, lasts, slopes[share], self.n)

        eta = dense.combine(coefficients[terms])
        reduce(np.ndarray.__iadd__, in_order(added, flags.shares, eta.nbytes), eta)
        control, treated = flags.covers @ (slopes * flags.center)
        eta[: self.controls] -= control
        eta[self.controls :] -= treated
        return eta

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        """For each flag: over its ones, and over its arms."""
        flags, controls = self._flags, self.controls

        def summed(share: slice) -> Floats:
            firsts, lasts = flags.firsts[share], flags.lasts[share]
            return _gathered(self.x.ones, firsts, lasts, values)

        by_arm = np.array([values[:controls].sum(), values[controls:].sum()])
        return np.concatenate(all_of(summed, flags.shares)), by_arm @ flags.covers

    def project(self, values: Floats) -> Floats:
        (terms, dense), flags, totals = self._dense, self._flags, np.empty(len(self))
        totals[terms] = dense.project(values)
        ones, arms = self._sums(values)
        totals[flags.terms] = (ones - flags.center * arms) / flags.scale
        return totals

    def evaluate(
        self, coefficients: Floats, y: Floats, shares: Floats, family: int
    ) -> tuple[float, Floats, Floats, Floats]:
        eta, residual = self.combine(coefficients), np.empty(len(y))
        loss = row_losses(eta, y, shares, residual, family)
        return loss, self.project(residual), eta, residual

    def squares(self, weights: Floats) -> Floats:
        (terms, dense), flags, totals = self._dense, self._flags, np.empty(len(self))
        totals[terms] = dense.squares(weights)
        (ones, arms), center = self._sums(weights), flags.center
        totals[flags.terms] = ones * (1 - 2 * center) + center**2 * arms
        totals[flags.terms] /= flags.scale**2
        return totals

    def gram(self, weights: Floats) -> Floats:
        (terms, dense), flags = self._dense, self._flags
        gram = np.empty((len(self), len(self)))
        gram[np.ix_(terms, terms)] = dense.gram(weights)
        only_flags = self.subset(flags.terms)
        for term, (row, first, last) in zip(terms, dense.spans, strict=True):
            weighted = np.zeros(self.n)
            weighted[first:last] = weights[first:last] * dense.x[row, first:last]
            gram[term, flags.terms] = only_flags.project(weighted)
            gram[flags.terms, term] = gram[term, flags.terms]
        among = _shared_weight(self.x.ones, flags.firsts, flags.lasts, weights)
        for (first, last, _), covers in zip(self.by_arm(), flags.covers, strict=True):
            in_arm = np.zeros(self.n)
            in_arm[first:last] = weights[first:last]
            center = covers * flags.center
            half = self._sums(in_arm)[0] - center * in_arm.sum() / 2
            among -= np.outer(center, half)
            among -= np.outer(half, center)
        among /= np.outer(flags.scale, flags.scale)
        gram[np.ix_(flags.terms, flags.terms)] = among
        return gram


@compiled
def _scattered(
    ones: Places, firsts: Integers, lasts: Integers, values: Floats, n: int
) -> Floats:
    total = np.zeros(n)
    for flag in range(len(values)):
        value = values[flag]
        if value != 0.0:
            for at in range(np.uint64(firsts[flag]), np.uint64(lasts[flag])):
                total[np.uint32(ones[at])] += value
    return total


@compiled
def _gathered(
    ones: Places, firsts: Integers, lasts: Integers, values: Floats
) -> Floats:
    totals = np.empty(len(firsts))
    for flag in range(len(totals)):
        total = 0.0
        for at in range(np.uint64(firsts[flag]), np.uint64(lasts[flag])):
            total += values[np.uint32(ones[at])]
        totals[flag] = total
    return totals


@compiled
def _shared_weight(
    ones: Places, firsts: Integers, lasts: Integers, weights: Floats
) -> Floats:
    """For each two flags, the weight of the rows that have both."""
    size, ends = len(firsts), np.zeros(len(weights) + 1, np.int64)
    for flag in range(size):
        for at in range(firsts[flag], lasts[flag]):
            ends[ones[at] + 1] += 1
    starts = np.cumsum(ends)
    ends, by_row = starts.copy(), np.empty(starts[-1], np.int32)
    shared = np.zeros((size, size))
    for flag in range(size):
        for at in range(firsts[flag], lasts[flag]):
            row = ones[at]
            by_row[ends[row]] = flag
            ends[row] += 1
            for earlier in range(starts[row], ends[row]):
                shared[flag, by_row[earlier]] += weights[row]
        for other in range(flag):
            shared[other, flag] = shared[flag, other]
    return shared
