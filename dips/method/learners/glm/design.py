"""This module represents a design matrix as a view of the cohort's covariates.

Each term, or column of the matrix, is a covariate over one arm or both. The treatment
indicator is the constant over the treated, and a by-arm slope is a covariate over one
arm, so no model or subset of terms ever copies the data.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np

from dips.core.parallel import all_of, in_order, row_parts
from dips.core.records import Flags, Floats, Integers
from dips.method.learners.glm import passes

_CELLS_IN_CACHE = 65_536


@dataclass(frozen=True)
class Design:
    """A design is a model's matrix X, whose products are computed without building it.

    Each term, or column of X, is one covariate of `x` over a range of observations, and
    zero elsewhere. The first `controls` observations are the control arm.
    """

    x: Any  # an array here, and a Sparse in `SparseDesign`
    controls: int
    spans: Integers  # one (row of x, first observation, last + 1) for each term

    def __len__(self) -> int:
        return len(self.spans)

    @property
    def n(self) -> int:
        return int(self.x.shape[1])

    def subset(self, terms: Integers | Flags) -> Self:
        """Return the design matrix with only these columns, copying no data."""
        return replace(self, spans=self.spans[terms])

    def by_arm(self) -> Iterator[tuple[int, int, Flags]]:
        """Yield each arm's range of observations, and which columns apply to that arm.

        Each item is (first observation, last + 1, a mask of columns), the controls
        first.
        """
        for first, last in (0, self.controls), (self.controls, self.n):
            yield first, last, (self.spans[:, 1] <= first) & (self.spans[:, 2] >= last)

    def combine(self, coefficients: Floats) -> Floats:
        """Return the linear predictor X b, for design matrix X and coefficients b."""
        eta = np.empty(self.n)
        fill = partial(passes.combine, self.x, self.spans, coefficients, eta)
        all_of(fill, row_parts(0, self.n))
        return eta

    def project(self, values: Floats) -> Floats:
        """Return X' v, for the design matrix X and a vector v over the rows."""
        totals = partial(passes.project, self.x, self.spans, values)
        return reduce(np.add, all_of(totals, row_parts(0, self.n)))

    def evaluate(
        self, coefficients: Floats, y: Floats, shares: Floats, family: int
    ) -> tuple[float, Floats, Floats, Floats]:
        """Return a GLM's loss, gradient, linear predictor and weighted residuals.

        `shares` are the rows' weights in the loss, and `family` is the family's code.
        """
        eta, residual = np.empty(len(y)), np.empty(len(y))
        problem = self.x, self.spans, coefficients, y, shares, family, eta, residual
        (loss, gradient), *others = all_of(
            partial(passes.evaluate, *problem), row_parts(0, len(y))
        )
        for own_loss, own_gradient in others:
            loss += own_loss
            gradient += own_gradient
        return loss, gradient, eta, residual

    def squares(self, weights: Floats) -> Floats:
        """Return each column's weighted sum of squares: the diagonal of X' W X."""
        return np.array(
            [weights[a:b] @ self.x[column, a:b] ** 2 for column, a, b in self.spans]
        )

    def gram(self, weights: Floats) -> Floats:
        """Return X' diag(w) X, the design matrix's weighted cross-products."""
        roots = np.sqrt(weights)
        gram = np.zeros((len(self), len(self)))
        for first, last, covers in self.by_arm():
            terms = np.flatnonzero(covers)
            if not len(terms):
                continue
            products = partial(self._products, self.spans[terms, 0], roots)
            for part in in_order(products, row_parts(first, last), 2 * gram.nbytes):
                if len(terms) == len(self):
                    gram += part
                else:
                    gram[terms[:, None], terms] += part
        return gram

    def _products(
        self, columns: Integers, roots: Floats, part: tuple[int, int]
    ) -> Floats:
        """Return some covariates' weighted cross-products over a range of rows.

        `roots` are the square roots of the weights.
        """
        total = np.zeros((len(columns), len(columns)))
        step = max(1024, _CELLS_IN_CACHE // len(columns))
        for start in range(*part, step):
            block = passes.scaled(
                self.x, columns, roots, start, min(start + step, part[1])
            )
            total += block @ block.T
        return total
