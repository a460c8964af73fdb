"""This module judges overlap by a propensity that owes nothing to the working models.

A selected linear model cannot see that an arm stops at a threshold, or at any of many
rare flags. So decision trees predict treatment afresh, from the covariates, each
patient's count of flags, and a ridge regression's score. Each patient is predicted from
the other folds. The predictions only rank the patients: an arm's scarcity is then
counted among those ranked least likely to be in it, so overfitting cannot pass for it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from dips.core.cohort import ones_of, values_of
from dips.core.moments import weighted_mean
from dips.core.records import Cohort, Flags, Floats, Integers, Support, Term
from dips.errors import FitError
from dips.method.diagnostics.overlap import POOR_OVERLAP, RARITY, scarce_by_model
from dips.method.diagnostics.units import Units, at_most
from dips.method.estimands import estimand_named
from dips.method.estimands.base import Estimand
from dips.method.learners.folds import canonical_order
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.solver import Glm, minimise
from dips.method.learners.glm.sparse_design import over_rows

# These bound the cost on any cohort.
_MOST_ROWS, _MOST_COVARIATES = 20_000, 40
_FOLDS, _TREES_A_FOLD, _LEAVES, _MOST_IN_TREES = 3, 2, 32, 16
_RIDGE = 3.0  # over the number of rows
# An arm with fewer patients than this cannot show that it is 20 times rarer somewhere.
_FEWEST_FOR_TREES = 60


@dataclass(frozen=True)
class Sample:
    """This record holds cross-fitted propensities for up to 20,000 of the patients."""

    rows: Integers
    terms: list[Term]  # the covariates that are likeliest to matter, likeliest first
    linear: Floats  # P(treated) by ridge regression
    flexible: Floats  # P(treated) by the trees

    def at(self, keep: Flags) -> "Sample":
        return Sample(
            self.rows[keep], self.terms, self.linear[keep], self.flexible[keep]
        )


def cross_fitted(cohort: Cohort) -> Sample:
    """Predict treatment for a sample of the patients, each from the other folds."""
    treated = cohort.treated
    # The draw is fixed, and depends on neither the outcome nor the order of the file.
    order = canonical_order(replace(cohort, y=np.abs(treated - (treated.mean() > 0.5))))
    rows = np.random.default_rng(0).permutation(order)[:_MOST_ROWS]
    _, first, unit = np.unique(
        cohort.unit[rows], return_index=True, return_inverse=True
    )
    folds = np.argsort(np.argsort(first))[unit] % _FOLDS
    y, count = treated[rows], _flag_count(cohort)[rows]
    linear, flexible = np.full((2, len(rows)), y.mean())
    for fold in range(_FOLDS):
        held, training = folds == fold, folds != fold
        if not (held.any() and training.any() and np.ptp(y[training])):
            continue
        terms = _likeliest_terms(cohort, rows[training])
        x = np.array([cohort.x[term.column][rows] for term in terms] + [count]).round(9)
        score = _ridge_score(x, y, training)
        linear[held] = flexible[held] = BINOMIAL.mean(score[held])
        if min(y.sum(), (1 - y).sum()) >= _FEWEST_FOR_TREES:
            offered = np.vstack([x[:-1][:_MOST_IN_TREES], count, score])
            flexible[held] = _by_trees(offered.T, y, training)
    return Sample(rows, _likeliest_terms(cohort, rows), linear, flexible)


def support(
    cohort: Cohort,
    sample: Sample,
    estimand: Estimand,
    propensity: Floats,
    target: Floats,
    in_regions: Flags,
) -> Support:
    """Measure the share of the target population among whom an arm is very scarce.

    `propensity` is the working model's, `target` each patient's weight in the target
    population, and `in_regions` marks the patients in any empty region.
    """
    by_model = scarce_by_model(cohort, propensity, estimand)
    outside = ~in_regions[sample.rows]
    by_trees = _scarce_by_trees(cohort, sample.at(outside), estimand)
    rows = sample.rows[outside][by_trees]
    regions = weighted_mean(1.0 * in_regions, target)
    flexible = float(target[rows].sum() / target[sample.rows].sum())
    modelled = weighted_mean(1.0 * (by_model & ~in_regions), target)
    for_att = scarce_by_model(cohort, propensity, estimand_named("att"))
    share = min(regions + max(flexible, modelled), 1.0)
    sees_most = weighted_mean(1.0 * by_model, target) > share / 2
    return Support(
        share,
        regions,
        min(int((~in_regions[arm]).sum()) for arm in cohort.arms),
        is_hidden_from_model=not sees_most
        and modelled <= min(POOR_OVERLAP, flexible / 2),
        has_controls_for_the_treated=bool(
            for_att[cohort.controls :].mean() < POOR_OVERLAP
        ),
    )


def _scarce_by_trees(cohort: Cohort, sample: Sample, estimand: Estimand) -> Flags:
    """Mark the sample's patients among whom a reweighted arm is over 20 times rarer.

    An arm's rate is smoothed by isotonic regression on the patients' ranks. The count
    must also show, beyond chance, that the arm is at least ten times rarer there.
    """
    scarce = np.zeros(len(sample.rows), bool)
    ranked = np.lexsort([sample.linear.round(9), sample.flexible.round(9)])
    for arm in estimand.reweighted_arms:
        order = ranked if arm else ranked[::-1]
        members = 1.0 * (cohort.treated[sample.rows[order]] == arm)
        if not members.any():
            continue
        share = members.mean()
        size = int((isotonic_regression(members).x < share / RARITY).sum())
        units = Units(cohort).among(sample.rows[order[:size]])
        held = members[:size].sum() * units / max(size, 1)
        if at_most(held, units, 2 * share / RARITY) < 0.05:
            scarce[order[:size]] = True
    return scarce


def _flag_count(cohort: Cohort) -> Floats:
    """Return each patient's number of flags, standardised.

    A flag is the rarer value of a two-valued covariate.
    """
    count = np.zeros(cohort.n)
    for term in cohort.modelled_terms:
        if term.kind != "binary":
            continue
        if (ones := ones_of(cohort, term)) is not None:
            count[ones] += 1
        else:
            count += values_of(cohort, term) != (term.center > 0.5)
    return (count - count.mean()) / (count.std() or 1.0)


def _likeliest_terms(cohort: Cohort, rows: Integers) -> list[Term]:
    """List the covariates that these patients' treatment is likeliest to turn on.

    They are the most correlated with it. A continuous one is given a start, since it
    can matter through a curve.
    """
    centred = np.zeros(cohort.n)
    centred[rows] = cohort.treated[rows] - cohort.treated[rows].mean()
    pull = over_rows(cohort.x, cohort.controls).project(centred)
    z = np.abs(pull) / (np.linalg.norm(centred) or 1.0)

    def promise(term: Term) -> tuple[float, str]:
        return -round(z[term.column] + 2 * (term.kind == "continuous"), 6), term.name

    terms = (t for t in cohort.modelled_terms if t.kind not in ("hinge", "interaction"))
    return sorted(terms, key=promise)[:_MOST_COVARIATES]


def _ridge_score(x: Floats, y: Floats, training: Flags) -> Floats:
    """Return every row's logit, by a ridge regression of the training rows."""
    lines, n = np.vstack([np.ones(len(y)), x]), len(y)
    design = Design(lines, 0, np.array([(k, 0, n) for k in range(len(lines))]))
    penalised = np.arange(len(lines)) > 0
    glm = Glm(design, y, training / n, BINOMIAL, penalised, 1e-6)
    try:
        return design.combine(minimise(glm, ridge=penalised * _RIDGE / n).coefficients)
    except FitError:  # the trees do without it
        return design.combine(glm.intercept_only())


def _by_trees(x: Floats, y: Floats, training: Flags) -> Floats:
    """Return the other rows' P(treated), averaged over trees of the training rows."""
    from sklearn.tree import DecisionTreeClassifier  # which takes most of a second

    seen, unseen = (
        np.ascontiguousarray(x[r], np.float32) for r in (training, ~training)
    )
    trees = (
        DecisionTreeClassifier(
            criterion="entropy",
            max_leaf_nodes=_LEAVES,
            min_samples_leaf=max(20, len(seen) // 200),
            max_features=0.7 if seed else None,
            random_state=seed,
        ).fit(seen, y[training], check_input=False)
        for seed in range(_TREES_A_FOLD)
    )
    return np.mean([t.predict_proba(unseen, check_input=False)[:, 1] for t in trees], 0)
