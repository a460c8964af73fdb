"""This module recalibrates the boosted trees' predictions of the outcome.

Trees stopped early pull their predictions towards each arm's mean, and what they leave
out is the very confounding that they were meant to remove. One regression puts much of
it back. It regresses the outcome on the trees' propensity score and both arms' outcome
scores, and on the covariates, spline terms and products that BIC selects.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from dips.core.records import Cohort, Floats, Scores, Term
from dips.core.standardising import standardise
from dips.method.learners.glm.lasso_tuning import tune_adaptive_lasso
from dips.method.learners.glm.ridge_tuning import tune_ridge
from dips.method.learners.glm.working import working_models
from dips.method.numerics.hinges import hinges

# Ten for each of the eight unpenalised terms, since this fit is not cross-fitted.
_FEWEST_INFORMATIVE_ROWS = 80
_MOST_PRODUCTS, _MOST_FACTORS = 20, 300


def recalibrated(cohort: Cohort, scores: Scores) -> tuple[Floats, Floats]:
    """Recalibrate the boosted trees' (control, treated) predictions by regression.

    With fewer than 80 rows whose outcome differs from the median, the predictions are
    returned unchanged.
    """
    if not is_recalibrated(cohort):
        return scores.predictions
    control, treated = _regressed(cohort, scores, [])
    pairs = _missed_products(
        cohort, cohort.y - np.where(cohort.treated, treated, control)
    )
    return _regressed(cohort, scores, pairs) if pairs else (control, treated)


def is_recalibrated(cohort: Cohort) -> bool:
    """Return whether enough outcomes differ from the median to recalibrate by."""
    return bool((cohort.y != np.median(cohort.y)).sum() >= _FEWEST_INFORMATIVE_ROWS)


def _missed_products(cohort: Cohort, residual: Floats) -> list[tuple[int, int]]:
    """Find pairs of covariates whose product predicts the residuals better than chance.

    Return up to 20 pairs of indices in `cohort.x`. Trees find a product only through
    its factors' main effects, which may be nil.
    """
    pull = cohort.weights * residual
    # A factor of a missed product leaves the residuals larger where it is far from 0.
    spread = pull**2 - np.mean(pull**2)
    ranked = sorted(
        range(1, cohort.p + 1), key=lambda j: -abs(cohort.x[j] ** 2 @ spread)
    )
    columns = np.array(ranked[:_MOST_FACTORS], np.int64)
    if len(columns) < 2:
        return []
    x = cohort.x[columns]
    weighted = x * pull
    z = np.abs(weighted @ x.T) / np.sqrt(weighted**2 @ (x**2).T + 1e-300)
    first, second = np.triu_indices(len(columns), 1)
    z = z[first, second]
    by_chance = np.sqrt(2 * np.log(max(len(z), 10)))
    best = [k for k in np.argsort(-z)[:_MOST_PRODUCTS] if z[k] > by_chance]
    return [(columns[first[k]], columns[second[k]]) for k in best]


def _regressed(
    cohort: Cohort, scores: Scores, pairs: list[tuple[int, int]]
) -> tuple[Floats, Floats]:
    """Regress the outcome on the trees' three scores, and predict it under each arm.

    The scores have slopes in each arm and are always kept. The covariates, their hinges
    and the products of `pairs` are selected by the adaptive LASSO under BIC. The result
    is (control, treated).
    """
    base = [*scores.outcome_scores, scores.propensity_score]
    base = [score - score.mean() for score in base]
    continuous = sum(term.kind == "continuous" for term in cohort.modelled_terms)
    most = 2 * len(base) + cohort.p + 3 * continuous + len(pairs)
    product = Term("product", "product", "interaction")
    products = ((product, cohort.x[a] * cohort.x[b]) for a, b in pairs)
    x, terms = standardise(
        chain(_columns(cohort, base), products), most, cohort.weights
    )
    models = working_models(replace(cohort, x=x, terms=terms))
    glm = models.outcome
    beta = tune_adaptive_lasso(glm, tune_ridge(glm), 1.0, "bic", None).coefficients
    effect = np.full(cohort.n, beta[1])
    for score, term in zip(base, terms[len(base) :], strict=False):
        if term.modelled:
            effect += beta[term.column + 1] / term.scale * score
    control = glm.design.combine(beta) - cohort.treated * effect
    return models.predict(control), models.predict(control + effect)


def _columns(cohort: Cohort, base: list[Floats]) -> Iterator[tuple[Term, Floats]]:
    """Yield the recalibrating regression's predictors, each as a `Term` and its values.

    They are the three scores, their products with treatment, and then each covariate
    with its hinges if it is continuous.
    """
    always = Term("score", "score", "continuous", forced=True)
    yield from ((always, score) for score in base)
    yield from ((always, score * cohort.treated) for score in base)
    for term in cohort.modelled_terms:
        values = cohort.x[term.column]
        yield term, values
        if term.kind == "continuous":
            yield from (
                (replace(term, forced=False), hinge) for hinge in hinges(values)
            )
