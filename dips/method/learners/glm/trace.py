"""This module estimates a ridge fit's degrees of freedom without a p-by-p matrix.

They are the trace of the hat matrix. With H = X' diag(w) X and R the diagonal matrix of
penalties, that trace is the number of coefficients minus the mean of
z' R^1/2 (H + R)^-1 R^1/2 z over vectors z of random signs (Hutchinson, 1989).
"""

import numpy as np

from dips.core.records import Floats
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.iterative import outline_of, solve_outline
from dips.method.learners.glm.problem import BASE_RIDGE

# Every penalty gets the same signs, so the noise all but cancels between neighbours.
_PROBES = 4
_RESIDUAL = 3e-3  # the solve's tolerance; the error in z'(...)z is about its square


def dealt_signs(design: Design, gradient: Floats) -> Floats:
    """Return the vectors of random signs for Hutchinson's estimate of a trace.

    The shape is (vectors, columns). Signs are assigned to the design's columns by a key
    computed from the null model's `gradient`, so the columns' order has no effect.
    """
    # Indicators with equal counts tie in the gradient. Their products with a nonlinear
    # function of X times the gradient do not.
    index = design.combine(gradient)
    key = design.project(np.sin(index / (index.std() or 1.0))) / design.n
    ranks = np.argsort(np.argsort(np.abs(key).round(12), kind="stable"))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(design)))
    return np.asarray(signs[:, ranks] * np.copysign(1.0, key))


def estimated_trace(
    design: Design, weights: Floats, ridge: Floats, signs: Floats
) -> float:
    """Estimate a ridge fit's degrees of freedom by Hutchinson's method.

    They are the trace of the hat matrix. Each vector of `signs` takes one solve by
    conjugate gradients.
    """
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
