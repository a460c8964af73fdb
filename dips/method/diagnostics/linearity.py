"""This module tests whether a working model misses a curve or a two-way interaction.

Each candidate gets a score test against a model that has the fitted score and every
tried covariate's linear term, in each arm for the outcome. The test's variance is the
larger of the model-based one and the sandwich over clusters, so that neither clusters,
sampling weights nor overdispersion pass for a departure. The p-value is Bonferroni's.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from dips.core.records import Cohort, Departure, Floats, Integers, Scores, Term
from dips.errors import FitError
from dips.method.diagnostics.ties import TiedTimes
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.families import BINOMIAL, FAMILY_OF_LOSS, Family
from dips.method.learners.glm.solver import Glm, minimise
from dips.method.learners.responses import responses
from dips.method.learners.screening import screened_terms
from dips.method.numerics.hinges import hinges
from dips.method.outcomes import kind_of

# Enough to see any departure that matters, and a bounded cost on any cohort.
_MOST_ROWS = 20_000
_MOST_COVARIATES = 40
_ROWS_A_COVARIATE = 10
_ROUNDS_WITH_TIES = 8
_RIDGE = 0.1  # over n: it only keeps a separated fit finite


def departures(
    cohort: Cohort, scores: Scores, of_outcome: list[Term], *, curves: bool
) -> tuple[Departure, ...]:
    """Find the curve or interaction that each working model most clearly omits.

    The models are those of treatment, the outcome, censoring and having an outcome. One
    that cannot be tested is left out. Without `curves`, only interactions are tried.
    `of_outcome` lists the terms that the outcome model uses.
    """
    found = []
    for test, score in _tests(cohort, scores):
        # A test that cannot be fitted is left out, and must not stop the analysis.
        with suppress(FitError, np.linalg.LinAlgError):
            found.append(test.clearest(score, curves))
    covariates = {term.covariate for term in of_outcome}
    used = {term.name for term in cohort.terms if term.covariate in covariates}
    return tuple(
        replace(each, predicts_outcome=bool(used & {*each.terms}))
        for each in filter(None, found)
    )


def _tests(cohort: Cohort, scores: Scores) -> Iterator[tuple["_Test", Floats]]:
    """Yield each model's test, with the model's own score for the rows that it uses."""
    rows = np.arange(0, cohort.n, -(-cohort.n // _MOST_ROWS))
    treated = cohort.treated[rows]
    propensity = _Test("propensity", cohort, rows, treated, BINOMIAL)
    yield propensity, scores.propensity_score[rows]
    for name, response in responses(cohort).items():
        if name == "competing":
            continue
        family = FAMILY_OF_LOSS[response.kind.loss]
        pair = scores.predictions if name == "outcome" else scores.others[name]
        means = np.where(cohort.treated, *reversed(pair))
        counted = response.exposed_to_baseline(cohort.weights, means)
        y, exposure = (each[rows] for each in counted.as_rate())
        if name == "outcome":
            center, scale = kind_of(cohort.family).center_and_scale(cohort)
            y = (y - center) / scale
            score = np.where(cohort.treated, *reversed(scores.outcome_scores))
        else:
            score = family.link(means)
        test = _Test(name, cohort, rows, y, family, treated, exposure)
        if cohort.pseudo:
            test.pseudo_outcomes = (cohort.pseudo.values[rows] - center) / scale
        if response.risk_sets:
            weights = cohort.outcome_weights[rows]
            ties = TiedTimes(response.risk_sets, rows, response.y[rows], weights)
            if ties.are_coarse:
                test.ties, test.rivals = (
                    ties,
                    _rival_hazards(cohort, scores, name, rows),
                )
        yield test, score[rows]


def _rival_hazards(
    cohort: Cohort, scores: Scores, name: str, rows: Integers
) -> list[Floats]:
    """Return each arm's relative hazards of the other ways in which follow-up ends.

    Within a tied time they shorten a patient's exposure, by an amount that the data do
    not show. The null model allows for that by taking them as predictors.
    """
    hazards = {"outcome": scores.predictions} | scores.others
    return [
        (cohort.treated == arm)[rows] * own[rows] / own[rows].mean()
        for other, pair in hazards.items()
        if other not in (name, "observation")
        for arm, own in enumerate(pair)
    ]


def _tried_terms(cohort: Cohort) -> list[Term]:
    """List the covariates that the linearity check may try.

    Terms that are themselves spline hinges or interactions are left out.
    """
    terms = screened_terms(cohort)
    return [term for term in terms if term.kind not in ("hinge", "interaction")]


class _Test:
    """This class tests one working model for omitted curves and interactions.

    It uses only `rows`. `treated` is given unless the model is the propensity's. `y` is
    a rate if it has an `exposure`.
    """

    def __init__(
        self,
        model: str,
        cohort: Cohort,
        rows: Integers,
        y: Floats,
        family: Family,
        treated: Floats | None = None,
        exposure: Floats | float = 1.0,
    ) -> None:
        self.model, self.y, self.family, self.treated = model, y, family, treated
        self.sampling = cohort.weights[rows] / cohort.weights[rows].mean()
        self.exposure, self.weights = exposure, self.sampling * exposure
        _, unit = np.unique(cohort.unit[rows], return_inverse=True)
        self.by_unit = csr_array((np.ones(len(y)), (np.arange(len(y)), unit)))
        self.ties: TiedTimes | None = None
        self.rivals: list[Floats] = []
        # After a chart review these give the residuals, since `y` has the shape of the
        # model that filled it in, and none of the review's noise.
        self.pseudo_outcomes: Floats | None = None
        terms = _tried_terms(cohort)
        most = min(
            _MOST_COVARIATES, int((y != np.median(y)).sum()) // _ROWS_A_COVARIATE
        )
        if model not in ("propensity", "outcome"):  # whose misfit matters less
            most = min(most, _MOST_COVARIATES // 2)
        terms.sort(key=lambda term: -self._promise(cohort.x[term.column][rows]))
        self.lines: dict[Term, Floats] = {
            t: cohort.x[t.column][rows] for t in terms[:most]
        }

    def _promise(self, line: Floats) -> float:
        """Rate how likely a covariate is to act non-linearly, to choose which to test.

        The rating is proportional to the largest of three absolute correlations: of the
        response with the covariate, and of the response and its square with the
        covariate's absolute value.
        """
        response = self.exposure * (
            self.y - np.mean(self.exposure * self.y) / np.mean(self.exposure)
        )
        views = (response, line), (response, np.abs(line)), (response**2, np.abs(line))
        return max(
            abs(float((a - a.mean()) @ b)) / (a.std() * b.std() + 1e-6)
            for a, b in views
        )

    def clearest(self, score: Floats, curves: bool) -> Departure | None:
        """Score-test every candidate curve and interaction, and return the strongest.

        The result is None if there is no candidate.
        """
        if not self.lines:
            return None
        base = self._base(score, curves)
        (k, n), mean = base.shape, self._fitted_mean(base)
        for _ in range(_ROUNDS_WITH_TIES if self.ties else 0):
            self._expose(mean)
            mean = self._fitted_mean(base)
        y = self.y if self.pseudo_outcomes is None else self.pseudo_outcomes
        residual, variance = y - mean, self.family.variance(mean)
        dispersion = (self.weights @ (self.exposure * residual**2)) / (
            self.weights @ variance
        )
        weighted = base * (self.weights * variance)
        projector = np.linalg.solve(weighted @ base.T + 1e-6 * np.eye(k), weighted)
        sizes: list[tuple[float, tuple[str, ...]]] = []
        for names, values in self._candidates(curves):
            left = values - (values @ projector.T) @ base
            parts = (left * (self.weights * residual)) @ self.by_unit
            by_model = dispersion * left**2 @ (self.weights * self.sampling * variance)
            spread = (
                np.maximum((parts**2).sum(axis=1), by_model) + 1e-6 * n * dispersion
            )
            z = np.abs(parts.sum(axis=1)) / np.sqrt(spread + 1e-12)
            sizes += zip(z, names, strict=True)
        if not sizes:
            return None
        largest, terms = max(sizes)
        return Departure(
            self.model, terms, min(2 * len(sizes) * float(ndtr(-largest)), 1.0)
        )

    def _expose(self, risks: Floats) -> None:
        """Recompute the exposures of tied times, for these relative hazards."""
        assert self.ties is not None
        self.exposure = self.ties.exposure(risks) * (self.ties.weights > 0)
        self.weights = self.sampling * self.exposure
        self.y = self.ties.y / np.where(self.exposure > 0, self.exposure, np.inf)

    def _fitted_mean(self, base: Floats) -> Floats:
        """Fit the score tests' null model on these predictors, and return its means."""
        k, n = base.shape
        design = Design(base, 0, np.array([(row, 0, n) for row in range(k)]))
        glm = Glm(design, self.y, self.weights / n, self.family, np.ones(k, bool), 1e-6)
        return self.family.mean(minimise(glm, ridge=np.full(k, _RIDGE / n)).last.eta)

    def _base(self, score: Floats, curves: bool) -> Floats:
        """Build the predictors of the null model for the tests of linearity.

        They are an intercept, the covariates and the working model's fitted score. The
        outcome's also include treatment and its products with the covariates. Without
        `curves`, the covariates' spline hinges are included too.
        """
        lines = [np.ones(len(score)), *self.lines.values()]
        if self.treated is not None:
            lines += [self.treated * line for line in lines]
        if not curves:  # the working model was already offered these hinges
            lines += [hinge for _, own in self._hinges() for hinge in own]
        return np.array(
            [*lines, *self.rivals, (score - score.mean()) / (score.std() + 1e-12)]
        )

    def _hinges(self) -> Iterator[tuple[Term, list[Floats]]]:
        """Yield each continuous covariate with its spline hinges at the quartiles."""
        for term, line in self.lines.items():
            if term.kind == "continuous" and (own := hinges(line)):
                yield term, own

    def _candidates(
        self, curves: bool
    ) -> Iterator[tuple[list[tuple[str, ...]], Floats]]:
        """Yield the curves and interactions to test, a few at a time to save memory.

        Each batch is their names, and their values of shape (candidates, n).
        """
        for term, own in self._hinges() if curves else ():
            yield [(term.name,)] * len(own), np.array(own)
        pairs = [
            (a, b) for a, b in combinations(self.lines, 2) if a.covariate != b.covariate
        ]
        for first in range(0, len(pairs), _MOST_COVARIATES):
            batch = pairs[first : first + _MOST_COVARIATES]
            products = [self.lines[a] * self.lines[b] for a, b in batch]
            yield [(a.name, b.name) for a, b in batch], np.array(products)
