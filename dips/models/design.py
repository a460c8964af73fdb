"""A design matrix as a view of the cohort's covariates.

Each term is a covariate over one arm or both. The treatment indicator is the row of
ones over the treated, and a by-arm slope is a covariate over one arm, so no model
and no active set ever copies the data.
"""

from dataclasses import dataclass

import numpy as np

from dips.compiled import compiled
from dips.records import Flags, Floats, Integers

_ROWS_IN_CACHE = 2048
_CELLS_IN_CACHE = 65_536


@dataclass(frozen=True)
class Design:
    x: Floats
    controls: int
    spans: Integers  # one (row of x, first observation, last + 1) for each term

    def __len__(self) -> int:
        return len(self.spans)

    def subset(self, terms: Integers | Flags) -> "Design":
        return Design(self.x, self.controls, self.spans[terms])

    def combine(self, coefficients: Floats) -> Floats:
        """X b."""
        return _combine(self.x, self.spans, coefficients)

    def project(self, values: Floats) -> Floats:
        """X' v."""
        return _project(self.x, self.spans, values)

    def gram(self, weights: Floats) -> Floats:
        """X' diag(w) X."""
        roots = np.sqrt(weights)
        gram = np.zeros((len(self), len(self)))
        for first, last in (0, self.controls), (self.controls, len(weights)):
            covers = (self.spans[:, 1] <= first) & (self.spans[:, 2] >= last)
            terms = np.flatnonzero(covers)
            columns = self.spans[terms, 0]
            part = np.zeros((len(terms), len(terms)))
            step = max(1024, _CELLS_IN_CACHE // max(len(terms), 1))
            for start in range(first, last, step):
                block = _scaled(self.x, columns, roots, start, min(start + step, last))
                part += block @ block.T
            if len(terms) == len(self):
                gram += part
            else:
                gram[terms[:, None], terms] += part
        return gram


@compiled
def _combine(x: Floats, spans: Integers, coefficients: Floats) -> Floats:
    total = np.zeros(x.shape[1])
    for block in range(0, x.shape[1], _ROWS_IN_CACHE):
        for term in range(len(spans)):
            coefficient = coefficients[term]
            if coefficient != 0.0:
                first = max(block, spans[term, 1])
                last = min(block + _ROWS_IN_CACHE, spans[term, 2])
                source, target = x[spans[term, 0], first:last], total[first:last]
                for i in range(last - first):
                    target[i] += coefficient * source[i]
    return total


@compiled
def _project(x: Floats, spans: Integers, values: Floats) -> Floats:
    totals = np.zeros(len(spans))
    for block in range(0, x.shape[1], _ROWS_IN_CACHE):
        for term in range(len(spans)):
            first = max(block, spans[term, 1])
            last = min(block + _ROWS_IN_CACHE, spans[term, 2])
            source, other = x[spans[term, 0], first:last], values[first:last]
            total = 0.0
            for i in range(last - first):
                total += source[i] * other[i]
            totals[term] += total
    return totals


@compiled
def _scaled(
    x: Floats, columns: Integers, factors: Floats, first: int, last: int
) -> Floats:
    block = np.empty((len(columns), last - first))
    factor = factors[first:last]
    for term in range(len(columns)):
        source, target = x[columns[term], first:last], block[term]
        for i in range(last - first):
            target[i] = source[i] * factor[i]
    return block
