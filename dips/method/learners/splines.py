"""This module defines `models: splines`, the linear learner with linear splines.

Each continuous covariate gains a hinge, max(x - knot, 0), at each of its quartiles.
"""

from dips.method.learners.linear import Linear


class Splines(Linear):
    """This learner selects GLMs with linear splines of the continuous covariates."""

    hinges = True
    basis_sentences = (
        "Extending the published method, continuous covariates entered as linear "
        "splines with knots at the quartiles.",
    )


LEARNER = Splines()
