"""This module rates the strongest measured confounders, as yardsticks for a hidden one.

Treatment and outcome are each fitted by a GLM on the terms that the learner used, and
then again without one covariate.
"""

from dataclasses import replace

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import Benchmark, Flags, Floats, Term
from dips.errors import FitError
from dips.method.averaging import averager
from dips.method.averaging.means import Means
from dips.method.diagnostics.bias_scale import SignedWeights
from dips.method.estimands.base import Estimand
from dips.method.inference.bounds import strongest
from dips.method.learners.glm.lasso import weak_prior
from dips.method.learners.glm.solver import Glm, block, minimise
from dips.method.learners.glm.working import working_models
from dips.method.learners.screening import strongest_terms

_TRIED = 4  # covariates that are left out in turn
_TOLERANCE = 1e-5
# The GLMs take at most 100 terms, and one for every 5 rows of the smaller arm.
_MOST_TERMS, _ROWS_A_TERM = 100, 5


class _Fit:
    """This class fits one GLM on chosen covariates, and can refit it without some.

    `columns` are the covariates' indices in the cohort's matrix.
    """

    def __init__(self, glm: Glm, columns: list[int]) -> None:
        self.size = len(glm.design)
        self.terms = np.flatnonzero(np.isin(glm.design.spans[:, 0], [0, *columns]))
        self.glm = replace(glm.subset(self.terms), tolerance=_TOLERANCE)
        self.ridge = weak_prior(self.glm)
        solution = minimise(self.glm, ridge=self.ridge)
        self.coefficients, self.curvature = solution.coefficients, solution.curvature
        hessian = self.glm.hessian(solution.last.eta)
        self.covariance = np.linalg.inv(hessian + np.diag(self.ridge + self.ridge[-1]))

    def _among(self, columns: list[int]) -> Flags:
        """Return whether each coefficient belongs to one of the given covariates."""
        return np.isin(self.glm.design.spans[:, 0], columns)

    def wald(self, columns: list[int]) -> float:
        """Return the Wald statistic that tests whether these slopes are all 0."""
        own = np.flatnonzero(self._among(columns))
        slopes, covariance = self.coefficients[own], block(self.covariance, own)
        return self.glm.n * float(slopes @ np.linalg.solve(covariance, slopes))

    def without(self, columns: list[int]) -> Floats:
        """Refit the model without these covariates, and return its coefficients.

        The result covers every term of the full working model, with 0 for any left out.
        """
        kept = np.flatnonzero(~self._among(columns))
        found = np.zeros(self.size)
        found[self.terms[kept]] = minimise(
            self.glm.subset(kept),
            self.coefficients[kept],
            ridge=self.ridge[kept],
            curvature=block(self.curvature, kept),
        ).coefficients
        return found


def benchmarks(
    outcomes: Means, estimand: Estimand, terms: list[Term]
) -> tuple[Benchmark, ...]:
    """Measure the strength of up to three of the strongest measured confounders.

    They are yardsticks for an unmeasured one. There are none if a fit fails.
    """
    cohort = outcomes.cohort
    most = min(_MOST_TERMS, min(cohort.arm_sizes) // _ROWS_A_TERM)
    terms = strongest_terms(cohort, terms, most)
    try:
        return _benchmarks(outcomes, estimand, terms) if terms else ()
    except FitError:  # a yardstick is not worth stopping the study for
        return ()


def _benchmarks(
    outcomes: Means, estimand: Estimand, terms: list[Term]
) -> tuple[Benchmark, ...]:
    """Measure confounders' strengths by refitting both models without each in turn.

    Only covariates that predict both treatment and outcome are tried.
    """
    cohort, models = outcomes.cohort, working_models(outcomes.cohort)
    every = [term.column for term in terms]
    fits = _Fit(models.propensity, every), _Fit(models.outcome, every)
    groups: dict[str, list[int]] = {}
    for term in terms:
        for covariate in term.sources or [term.covariate]:
            groups.setdefault(covariate, []).append(term.column)

    def moments(dropped: list[int]) -> tuple[float, float]:
        """Return the two factors of the bias scale, with these covariates left out.

        They are the outcome's residual variance, sigma2, and the treatment weights'
        second moment, nu2. This is the plain nu2, since a difference of the debiased
        ones is mostly noise, and shrinks to nothing where a propensity model fits
        badly.
        """
        alpha, beta = (fit.without(dropped) for fit in fits)
        scores = models.scores(alpha, beta)
        scores = replace(scores, others=outcomes.scores.others)
        own = averager(cohort, cohort.weights, outcomes.target, scores)
        squares, known = own.squared_errors()
        a = SignedWeights(cohort, scores.model_propensity, estimand)
        return (
            weighted_mean(squares, cohort.weights * known),
            weighted_mean(a.contrast, cohort.weights),
        )

    walds = {name: [fit.wald(own) for fit in fits] for name, own in groups.items()}
    # "A hundred times as strong" as mere noise would be false comfort.
    confounders = [
        name for name in groups if min(walds[name]) > 2 * len(groups[name]) + 2
    ]
    confounders.sort(key=lambda name: (-np.prod(walds[name]), name))
    (sigma2, nu2), found = moments([]), []
    for name in confounders[:_TRIED] if sigma2 > 0 else ():
        short_sigma2, short_nu2 = moments(groups[name])
        gains = short_sigma2 / sigma2 - 1, nu2 / short_nu2 - 1
        if min(gains) > 0:
            found.append(Benchmark(name, *gains))
    return strongest(found)
