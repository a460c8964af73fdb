"""Whether splines would fit the working models clearly better than lines."""

from dataclasses import replace
from functools import partial

import numpy as np

from dips.cohort import standardise
from dips.hinges import hinges
from dips.learners.glm.ridge import tune_ridge
from dips.learners.glm.working import working_models
from dips.records import Cohort, Floats, Integers, Scores, Term

# Enough to see any curve that matters, and a bounded cost on any cohort.
_MOST_ROWS = 20_000
_MOST_COVARIATES = 25


def spline_gains(cohort: Cohort, scores: Scores) -> dict[str, float]:
    """For each model, how far its AIC falls when hinges join its score and lines."""
    rows = np.arange(0, cohort.n, -(-cohort.n // _MOST_ROWS))
    y, treated = cohort.y[rows], cohort.treated[rows]
    columns = [t.column for t in cohort.modelled_terms if t.kind == "continuous"]
    if not columns or not np.ptp(y) or not np.ptp(treated):
        return {}
    own_score = np.where(
        treated, *(score[rows] for score in scores.outcome_scores[::-1])
    )
    gains = {}
    for model, score, response in (
        ("propensity", scores.propensity_score[rows], treated),
        ("outcome", own_score, y),
    ):
        lines = [cohort.x[column, rows] for column in columns]
        most = min(_MOST_COVARIATES, len(rows) // 40)
        if len(lines) > most:
            lines.sort(key=partial(_promise, response - response.mean()), reverse=True)
            del lines[most:]
        curves = [hinge for line in lines for hinge in hinges(line)]
        straight = _aic(cohort, rows, model, [score, *lines], [])
        gains[model] = straight - _aic(cohort, rows, model, [score, *lines], curves)
    return gains


def _promise(response: Floats, line: Floats) -> float:
    """How strongly the response follows a covariate or its distance from the mean."""
    return max(
        abs(float(response @ x)) / (x.std() or 1.0) for x in (line, np.abs(line))
    )


def _aic(
    cohort: Cohort, rows: Integers, model: str, free: list[Floats], shrunk: list[Floats]
) -> float:
    weights = cohort.weights[rows] / cohort.weights[rows].mean()
    columns = [(Term("", "", "continuous", forced=True), values) for values in free]
    columns += [(Term("", "", "hinge"), values) for values in shrunk]
    x, terms = standardise(columns, len(columns), weights)
    controls = int((rows < cohort.controls).sum())
    sample = replace(
        cohort, x=x, terms=terms, y=cohort.y[rows], weights=weights, controls=controls
    )
    return float(tune_ridge(getattr(working_models(sample), model)).curve[:, 1].min())
