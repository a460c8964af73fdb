"""This module builds the terms of the models of the outcome and of being reviewed.

The terms come in groups, each of which gets its own ridge penalty. So strong surrogates
are hardly shrunk, while useless ones, and bends that are not needed, all but vanish.
No term depends on any patient's outcome.
"""

from collections.abc import Iterator

import numpy as np

from dips.config.choices import MOST_REVIEW_COVARIATES
from dips.core.records import Cohort, Floats, Integers, Term
from dips.method.learners.glm.sparse_design import over_rows
from dips.method.numerics.hinges import hinge, hinge_knots

# The intercept and the treatment are FIXED, and are all but unpenalised.
FIXED, STRATA, SURROGATES, BENDS, COVARIATES = range(5)
_MOST_WITH_BENDS = 25  # of more surrogates than this, each gets only its logarithm
_COMMON = 0.05


def covariates_to_use(cohort: Cohort) -> list[Term]:
    """List the covariates that the two models take: all, unless there are over 100.

    Then they are those under `always_adjust`, and those most correlated with being
    reviewed, with the treatment or with a surrogate.
    """
    assert cohort.review and cohort.observed is not None
    terms = cohort.modelled_terms
    if len(terms) <= MOST_REVIEW_COVARIATES:
        return terms
    design, strength = over_rows(cohort.x, cohort.controls), np.zeros(cohort.p + 1)
    surrogates = map(_logarithm, cohort.review.surrogates)
    for line in 1.0 * cohort.observed, cohort.treated, *surrogates:
        own = design.project(cohort.weights * line) / (line.std() or np.inf) / cohort.n
        strength = np.maximum(strength, np.abs(own).round(9))
    terms.sort(key=lambda term: (not term.forced, -strength[term.column], term.name))
    return terms[:MOST_REVIEW_COVARIATES]


def predictors_of(
    cohort: Cohort, covariates: list[Term], strata: Integers
) -> tuple[Floats, Integers]:
    """Return the standardised terms, of shape (term, n), and the group of each.

    The first is the intercept. A term is cut to the range that it has among the
    reviewed, so that no outlier among the others is extrapolated from.
    """
    lines, groups = [np.ones(cohort.n)], [FIXED]
    for group, line in _terms(cohort, covariates, strata):
        seen = line[cohort.observed]
        line = line if group == STRATA else line.clip(seen.min(), seen.max())
        if np.ptp(line):
            lines.append((line - line.mean()) / line.std())
            groups.append(group)
    return np.array(lines), np.array(groups)


def _terms(
    cohort: Cohort, covariates: list[Term], strata: Integers
) -> Iterator[tuple[int, Floats]]:
    assert cohort.review
    yield FIXED, cohort.treated
    yield from ((STRATA, 1.0 * (strata == each)) for each in range(strata.max() + 1))
    terms, centred = cohort.review.terms, cohort.treated - cohort.treated.mean()
    bends = len(terms) <= _MOST_WITH_BENDS
    for term, values in zip(terms, cohort.review.surrogates, strict=True):
        main = _logarithm(values) if term.kind == "continuous" else values
        yield SURROGATES, main
        if bends:
            # The treated are often seen more, so a code may mean less in them.
            yield BENDS, (main - main.mean()) * centred
            yield from _shapes(values) if term.kind == "continuous" else ()
    yield from ((COVARIATES, cohort.x[term.column]) for term in covariates)


def _shapes(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield a number itself, whether it is above a common least value, and hinges."""
    yield SURROGATES, values
    if (above := values > values.min()).mean() <= 1 - _COMMON:
        yield SURROGATES, 1.0 * above
    if above.any():
        logs = _logarithm(values)
        yield from ((BENDS, hinge(logs, knot)) for knot in hinge_knots(logs[above]))


def _logarithm(values: Floats) -> Floats:
    """Return log(1 + x / typical x), with x the distance above the least value.

    That tames a skewed count or cost, whatever its units.
    """
    excess = values - values.min()
    return np.log1p(excess / np.median(excess[excess > 0])) if excess.any() else excess
