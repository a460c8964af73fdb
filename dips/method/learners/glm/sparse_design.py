"""This module computes with a design matrix whose 0/1 covariates are stored sparsely.

Such a covariate, called a flag, is kept as the positions of its ones, so a pass over
the data costs the number of ones plus n. A standardised flag is (1 - c) / s at its ones
and -c / s elsewhere. Any sum against it is therefore a sum over its ones, minus c times
a sum over the arms that it applies to, all divided by s.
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

# How many ones a thread takes at a time: so many for each row, and at least so many in
# all. Each such share needs an array of length n to add to, so it must not be small.
_ONES_A_ROW_IN_A_SHARE, _LEAST_SHARE = 12, 500_000


def design_of(x: Floats | Sparse, controls: int, spans: Integers) -> Design:
    """Build a design matrix on the covariates `x`, sparse or dense according to `x`.

    `spans` gives each column's covariate, first observation and last + 1.
    """
    if isinstance(x, Sparse):
        return SparseDesign(x, controls, spans)
    return Design(x, controls, spans)


def over_rows(x: Floats | Sparse, controls: int, rows: slice = slice(None)) -> Design:
    """Build a design matrix with a column for the constant and every covariate in `x`.

    The columns apply to the observations in `rows`, and are zero elsewhere.
    """
    spans = np.empty((len(x), 3), np.int64)
    spans[:, 0], spans[:, 1:] = np.arange(len(x)), rows.indices(x.shape[1])[:2]
    return design_of(x, controls, spans)


@dataclass(frozen=True)
class _Flags:
    """This record holds the positions and scaling of a design's sparse 0/1 columns."""

    terms: Integers  # the flags' positions among the design's columns
    firsts: Integers  # with `lasts`, each flag's range in `Sparse.ones`
    lasts: Integers
    center: Floats
    scale: Floats
    covers: Floats  # (arm, flag): 1 if the flag applies to that arm
    shares: list[slice]  # the groups of flags that a thread takes at a time


@dataclass(frozen=True)
class SparseDesign(Design):
    """This design matrix keeps its 0/1 covariates as the positions of their ones.

    It centres and scales them as it uses them, and offers every product that a dense
    `Design` does.
    """

    x: Sparse

    @cached_property
    def _dense(self) -> tuple[Integers, Design]:
        """Return the positions of the dense columns, and a design of those alone."""
        rows = self.x.in_dense[self.spans[:, 0]]
        terms = np.flatnonzero(rows >= 0)
        spans = np.column_stack([rows[terms], self.spans[terms, 1:]])
        return terms, Design(self.x.dense, self.controls, spans)

    @cached_property
    def _flags(self) -> _Flags:
        """Locate the ones of each sparse 0/1 column, and group columns for threads."""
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
        """Return two sums of `values` for each sparse 0/1 column.

        The first is over the rows where the column is 1. The second is over all rows of
        the arms to which the column applies.
        """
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
    """Return, for each row, the sum of `values` over the 0/1 columns that are 1 there.

    This is Z v, for the sparse matrix Z of unstandardised indicators.
    """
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
    """Return, for each 0/1 column, the sum of `values` over the rows where it is 1.

    This is Z' v, for the sparse matrix Z of unstandardised indicators.
    """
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
    """Return, for each pair of 0/1 columns, the weight of rows where both are 1."""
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
