"""This ensemble member fits smooth curves, then greedily adds steps and interactions.

It starts from an additive model with a curve in each continuous covariate. Each round
multiplies the terms so far by every factor (a covariate, a step or a hinge), and admits
the products that explain more of the residual than the best of so many would by chance.
All the coefficients are then shrunk as in `shrinkage.py`.
"""

import numpy as np

from dips.core.records import Floats
from dips.method.learners.stack.search import Product, Search, values_of
from dips.method.learners.stack.shrinkage import FREE, Terms, shrunk_fit
from dips.method.learners.stack.task import Covariates, Task

_ROUNDS = 6
# The most knots over all covariates, and the fewest rows between two of them.
_USUAL_KNOTS, _FINE_KNOTS = (240, 25), (480, 14)
_FEWEST_KNOTS = 7
_MANY_ROWS, _FEW_CELLS = 1000, 100_000
# Of the cosines. Frequency 1 is left out, being nearly the normal score itself.
_FREQUENCIES = np.arange(2, 6)[:, None]
_REACH = 3.5  # the curves are flat beyond this normal score
# The groups of terms, each of which shares a scale of shrinkage.
_LINES, _CURVES, _EFFECTS, _GROWN = range(4)


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    """Fit the model of curves, steps and products, and predict each set of `queries`.

    The predictions are on the link scale.
    """
    knots = _knots(task.x)
    terms, factors = _additive(task, task.x), _factors(task.x, knots)
    search = Search(task, factors, plain=len(_plain_factors(task.x)))
    fit = shrunk_fit(task, terms)
    grown: list[Product] = []
    for _ in range(_ROUNDS):
        if not (new := search.admitted(fit, terms, grown)):
            break
        grown += new
        terms = terms.joined(Terms.singly(_GROWN, values_of(new, factors)))
        fit = shrunk_fit(task, terms, start=fit)
    return [
        fit.coefficients
        @ np.vstack([_additive(task, x).values, values_of(grown, _factors(x, knots))])
        for x in queries
    ]


def _lines(x: Covariates) -> Floats:
    """Return the linear terms: normal scores, and continuous covariates' values."""
    return np.vstack([x.normal_scores, x.values[x.continuous]])


def _additive(task: Task, x: Covariates) -> Terms:
    """Build the starting model's terms: an intercept, linear terms and smooth curves.

    Each continuous covariate's curve is a cosine basis in its normal score. An outcome
    model also gets treatment, and its product with each covariate.
    """
    parts = [Terms.singly(_LINES, _lines(x))]
    if x.treated is not None:
        treated = x.treated - task.treated_share
        parts.append(Terms.singly(FREE, treated[None]))
        parts.append(Terms.singly(_EFFECTS, treated * x.values))
    for score in x.normal_scores[x.continuous]:
        angle = np.pi / 2 * (1 + np.clip(score / _REACH, -1, 1))
        # Scaled as a cubic smoothing spline would penalise them.
        waves = np.cos(_FREQUENCIES * angle) * (2 / _FREQUENCIES) ** 2
        parts.append(Terms.as_block(_CURVES, waves))
    return Terms.intercept(x.n).joined(*parts)


def _knots(x: Covariates) -> list[tuple[int, float]]:
    """List the (covariate, knot) pairs at which a step or a hinge may be placed.

    The knots are quantiles of each continuous covariate's normal scores, as many as the
    number of rows and a fixed amount of work allow.
    """
    cheap_and_informative = x.n >= _MANY_ROWS and x.values.size <= _FEW_CELLS
    in_all, rows_each = _FINE_KNOTS if cheap_and_informative else _USUAL_KNOTS
    affordable = in_all // max(x.continuous.sum(), 1)
    count = max(min(affordable, x.n // rows_each), _FEWEST_KNOTS)
    levels = (np.arange(count) + 0.5) / count
    return [
        (int(j), knot)
        for j in np.flatnonzero(x.continuous)
        for knot in np.unique(np.quantile(x.normal_scores[j], levels, method="lower"))
        if knot < x.normal_scores[j].max()
    ]


def _plain_factors(x: Covariates) -> list[Floats]:
    """List the constant, any treatment indicator, and the covariates' linear terms.

    These may start an interaction before they have shown an effect alone.
    """
    return [np.ones(x.n), *([] if x.treated is None else [x.treated]), *_lines(x)]


def _factors(x: Covariates, knots: list[tuple[int, float]]) -> Floats:
    """Return the matrix of all the factors from which interactions can be built.

    They are the constant, treatment, the linear terms, each binary covariate's two
    indicators, and a step and a hinge on each side of each knot. The shape is
    (factors, n), in single precision, which halves the search's time.
    """
    flags = x.values[~x.continuous] > 0
    rows = [*_plain_factors(x), *flags, *~flags]
    for j, knot in knots:
        excess = (x.normal_scores[j] - knot).astype(np.float32)
        above = excess > 0
        rows += [above, ~above, excess * above, -excess * ~above]
    return np.array(rows, np.float32)
