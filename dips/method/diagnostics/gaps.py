"""This module asks whether gaps in a confounder could matter to the estimate.

Under `missing: indicator`, patients without a value are not adjusted for it. That is
right if treatment turned only on the recorded values. If it turned on the true ones,
the patients with a gap stay as confounded as the others would be without it. By the
formula for an omitted variable in a linear regression, the bias is then about

    (bias from omitting the covariate) * gaps / (1 - gaps),

where `gaps` is the share without a value.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from dips.core.cohort import restricted, values_of, why_unfittable, why_unfollowed
from dips.core.records import Flags, Floats, Gaps, Term
from dips.core.weights import Weights
from dips.errors import FitError
from dips.method.averaging.means import Means
from dips.method.diagnostics.leftover import standard_error
from dips.method.estimators import arm_means
from dips.method.estimators.common import EstimatorInputs
from dips.method.learners.screening import strongest_terms
from dips.method.smoothing.propensity import Smoother
from dips.method.smoothing.transform import transform

_MOST_TERMS = 100  # of those in use, and as many again of the covariates with gaps
_CONFOUNDS = 0.01  # the p-value under which a covariate predicts treatment, or outcome
_NOTABLE = 0.3  # SEs


def gaps_in_confounders(
    inputs: EstimatorInputs,
    smoother: Smoother,
    headline: str,
    treatment_weights: Floats,
    used: list[Term],
) -> Gaps | None:
    """Find the confounders whose gaps matter, and estimate from the complete cases.

    The result is None if all their gaps together could not move it by 0.3 SE.
    """
    cohort, outcomes = inputs.cohort, inputs.averager
    indicators = {
        t.covariate: t for t in cohort.terms if t.kind == "missing" and t.scale
    }
    if not indicators:
        return None
    biases = _possible_biases(outcomes, indicators, used)
    se, possible = standard_error(outcomes, treatment_weights), sum(biases.values())
    if not abs(possible) > _NOTABLE * se > 0:
        return None
    names = sorted(biases, key=lambda name: -abs(biases[name]))
    names = [name for name in names if abs(biases[name]) > 0.1 * abs(biases[names[0]])]
    complete = ~np.any([values_of(cohort, indicators[name]) for name in names], axis=0)
    found = Gaps(tuple(names), len(names) == len(indicators), possible, se)
    return _with_complete_cases(found, inputs, smoother, headline, complete)


def _possible_biases(
    outcomes: Means, indicators: dict[str, Term], used: list[Term]
) -> dict[str, float]:
    """Return the bias that each confounder's gaps could leave."""
    cohort, carriers = outcomes.cohort, outcomes.carriers(np.ones(outcomes.cohort.n))
    with_gaps = [t for t in cohort.modelled_terms if t.covariate in indicators]
    chosen = {
        t
        for each in (used, with_gaps)
        for t in strongest_terms(cohort, each, _MOST_TERMS)
    }
    columns = {t.column for t in chosen} | {
        indicators[t.covariate].column for t in chosen if t.covariate in indicators
    }
    rows = np.arange(0, cohort.n, -(-cohort.n // 100_000))
    place = {column: at + 2 for at, column in enumerate(sorted(columns))}
    x = np.array(
        [np.ones(len(rows)), cohort.treated[rows], *(cohort.x[c][rows] for c in place)]
    )
    weights = carriers.unweighted[rows] / carriers.unweighted[rows].mean()
    inverse = np.linalg.inv((x * weights) @ x.T + 1e-6 * np.eye(len(x)))
    slopes = inverse @ (x @ (weights * carriers.outcomes[rows]))
    noise = np.mean((weights * (carriers.outcomes[rows] - slopes @ x)) ** 2)
    biases = {}
    for name, indicator in indicators.items():
        own = [
            place[t.column]
            for t in chosen
            if t.covariate == name and t.kind != "missing"
        ]
        if not own or not noise > 0:
            continue
        precision = np.linalg.inv(inverse[np.ix_(own, own)])
        differences = -precision @ inverse[own, 1]  # between the arms, given the rest
        explained = -differences @ inverse[own, 1] / inverse[1, 1]
        tests = len(rows) * explained, slopes[own] @ precision @ slopes[own] / noise
        if chdtrc(len(own), min(tests)) < _CONFOUNDS:
            odds = indicator.center / (1 - indicator.center)
            biases[name] = float(slopes[own] @ differences * odds)
    return biases


def _with_complete_cases(
    gaps: Gaps, inputs: EstimatorInputs, smoother: Smoother, headline: str, keep: Flags
) -> Gaps:
    """Add the headline's estimate among the patients in `keep`, if they allow one.

    The working models' scores are kept. The smoothing and balancing are done afresh.
    """
    whole = inputs.cohort
    known = keep if whole.observed is None else keep & whole.observed
    treated, y = whole.treated[known], whole.y[known]
    clusters = whole.unit[known] if whole.clustered else None
    if why_unfittable(treated, y, clusters, subgroup=True) or why_unfollowed(
        treated, whole.follow_up and whole.follow_up.at(known)
    ):
        return gaps
    cohort = restricted(whole, keep, "")
    weights, estimand = Weights(cohort.weights), inputs.estimand
    scores = inputs.axes.scores.at(keep)
    try:
        with np.errstate(all="ignore"):
            axes = transform(scores, cohort.weights, estimand.target_rows(cohort))
            smoothed = smoother.smooth(cohort, axes, weights)
            own = replace(
                inputs, cohort=cohort, weights=weights, axes=axes, smoothed=smoothed
            )
            means = arm_means(headline, own, None)
    except (FitError, np.linalg.LinAlgError):
        return gaps
    unusual = [
        int((own != np.median(own)).sum()) for own in (y[treated == 0], y[treated == 1])
    ]
    return replace(
        gaps,
        complete_estimate=means.treated - means.control,
        complete_se=standard_error(
            own.averager.tilted(means.outcome_tilts), means.treatment_weights
        ),
        se_of_change=gaps.se * np.sqrt((~keep).sum() / keep.sum()),
        fewest_patients=min(*unusual, int((~keep).sum())),
    )
