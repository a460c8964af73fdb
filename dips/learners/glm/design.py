"""A design matrix as a view of the cohort's covariates.

Each term is a covariate over one arm or both. The treatment indicator is the row of
ones over the treated, and a by-arm slope is a covariate over one arm, so no model
and no active set ever copies the data.
"""

from dataclasses import dataclass

import numpy as np

from dips.learners.glm.passes import combine, project, scaled
from dips.records import Flags, Floats, Integers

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
        return combine(self.x, self.spans, coefficients)

    def project(self, values: Floats) -> Floats:
        """X' v."""
        return project(self.x, self.spans, values)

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
                block = scaled(self.x, columns, roots, start, min(start + step, last))
                part += block @ block.T
            if len(terms) == len(self):
                gram += part
            else:
                gram[terms[:, None], terms] += part
        return gram
