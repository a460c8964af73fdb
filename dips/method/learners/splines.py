"""The linear learner, with a hinge at each quartile of each continuous covariate."""

from dips.method.learners.linear import Linear


class Splines(Linear):
    hinges = True
    basis_sentences = (
        "Extending the published method, continuous covariates entered as linear "
        "splines with knots at the quartiles.",
    )


LEARNER = Splines()
