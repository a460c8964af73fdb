"""The trace of a ridge fit's hat matrix, without the matrix.

With H = X' diag(w) X and R the diagonal of penalties, the trace is the number of terms
less the mean of z' R^1/2 (H + R)^-1 R^1/2 z over random signs z (Hutchinson, 1989).
"""

import numpy as np

from dips.core.records import Floats
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.iterative import outline_of, solve_outline
from dips.method.learners.glm.problem import BASE_RIDGE

# Every penalty gets the same signs, so the noise all but cancels between neighbours.
_PROBES = 4
_RESIDUAL = 3e-3  # the error in z'(...)z is of the order of its square


def dealt_signs(design: Design, gradient: Floats) -> Floats:
    """(probe, term): by the null model's `gradient`, and not by the columns' order."""
    # Flags of equal counts tie in the gradient, but not in a curve of its direction.
    index = design.combine(gradient)
    key = design.project(np.sin(index / (index.std() or 1.0))) / design.n
    ranks = np.argsort(np.argsort(np.abs(key).round(12), kind="stable"))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(design)))
    return np.asarray(signs[:, ranks] * np.copysign(1.0, key))


def estimated_trace(
    design: Design, weights: Floats, ridge: Floats, signs: Floats
) -> float:
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    size, outline = len(design), outline_of(design, weights)
    steadied = ridge + BASE_RIDGE
    matrix, preconditioner = (
        LinearOperator((size, size), product, dtype=float)
        for product in (
            lambda v: design.project(weights * design.combine(v)) + steadied * v,
            lambda v: solve_outline(outline, steadied, v),
        )
    )
    taken = [
        probe @ cg(matrix, probe, rtol=_RESIDUAL, maxiter=200, M=preconditioner)[0]
        for probe in signs * np.sqrt(ridge)
    ]
    return size - float(np.mean(taken))
