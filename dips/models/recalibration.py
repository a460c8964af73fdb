"""Taking the shrinkage out of boosted outcome predictions.

Trees stopped early pull their predictions towards each arm's own mean, and what they
leave out is the very confounding that they were meant to remove. One regression of the
outcome on the three cross-fitted scores, with spline terms where BIC wants them, puts
much of it back.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dips.cohort import standardise
from dips.models.ridge import tune_ridge
from dips.models.splines import hinges
from dips.models.tuning import tune_adaptive_lasso
from dips.models.working import working_models
from dips.records import Cohort, Floats, Scores, Term

# Ten for each of the eight unpenalised terms: the fit is in sample.
_FEWEST_INFORMATIVE_ROWS = 80


def recalibrated(cohort: Cohort, scores: Scores) -> tuple[Floats, Floats]:
    """The (control, treated) predictions."""
    if (cohort.y != np.median(cohort.y)).sum() < _FEWEST_INFORMATIVE_ROWS:
        return scores.predictions
    base = [*scores.outcome_scores, scores.propensity_score]
    base = [score - score.mean() for score in base]
    continuous = sum(term.kind == "continuous" for term in cohort.modelled_terms)
    most = 2 * len(base) + cohort.p + 3 * continuous
    x, terms = standardise(_columns(cohort, base), most, cohort.weights)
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
