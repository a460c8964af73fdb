"""This module words what a chart review and its surrogates did for an estimate."""

from collections.abc import Iterator

from dips.config.choices import ESTIMATORS, MOST_REVIEW_COVARIATES, REVIEWED_ALONE
from dips.errors import in_prose
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.masking.chart_review import charts_worth, reviewed_in_all
from dips.outputs.report.findings import AnalysisFindings, Findings

_MOST_NAMED, _FEWEST_REPLICATES = 12, 100


def assumption(findings: AnalysisFindings) -> str:
    """Return a clause that says what must hold of the way that charts were drawn."""
    review = findings.diagnostics.review
    if review and review.has_known_chances:
        return "the charts were drawn for review at random, with the stated chances"
    return (
        "the choice of charts to review depended on nothing but the surrogates, the "
        "treatment and the covariates"
    )


def from_the_reviewed(findings: AnalysisFindings) -> Estimate | None:
    """Return the difference estimated from the reviewed charts alone."""
    return next(
        (e for e in findings.differences if e.estimator == REVIEWED_ALONE), None
    )


def worth(findings: AnalysisFindings) -> str:
    """Say how many charts alone would be as precise as they are with the surrogates.

    The variance from charts alone falls in proportion to their number. The result is ""
    if the standard errors are rounded, or rest on too few replicates to compare.
    """
    alone, own = from_the_reviewed(findings), findings.effect
    if not (alone and ESTIMATORS[findings.headline].adjusts) or alone.step or own.step:
        return ""
    if not (own.se > 0 and alone.se > 0 and own.replicates >= _FEWEST_REPLICATES):
        return ""
    return charts_worth((alone.se / own.se) ** 2, findings.shown)


def accuracy(findings: AnalysisFindings) -> tuple[str, str, str]:
    """Name the measure of prediction, and give it with the surrogates and without.

    The figures are "" if so few had the event that they could give the number away.
    """
    review = findings.diagnostics.review
    assert review
    name = "AUC" if findings.kind.has_ratios else "R\u00b2"
    if findings.shown.hides_events:
        return name, "", ""
    own, without = (
        ">0.99" if each > 0.99 else f"{each:.2f}"
        for each in (review.accuracy, review.accuracy_without)
    )
    return name, own, without


def in_short(findings: AnalysisFindings) -> Iterator[str]:
    """Say in a sentence how many charts were reviewed, if the outcome needed that."""
    if findings.diagnostics.review:
        yield (
            "The outcome was known from chart review for "
            f"{reviewed_in_all(findings.shown)} of them, and was predicted from "
            "surrogates for the rest."
        )


def for_the_terminal(findings: AnalysisFindings) -> Iterator[str]:
    """Say how well the surrogates predict, and how many charts they were worth."""
    if not findings.diagnostics.review:
        return
    name, own, without = accuracy(findings)
    sentences = [f"Charts reviewed: {reviewed_in_all(findings.shown)}."]
    sentences += [f"{name} {own} with the surrogates, {without} without."] * bool(own)
    if charts := worth(findings):
        sentences.append(f"Charts alone would need to number {charts}.")
    yield " ".join(sentences)


def methods(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write the methods text on the pseudo-outcome."""
    if not (review := findings.diagnostics.review):
        return
    names = in_prose(map(study.labels.of, review.surrogates), _MOST_NAMED)
    yield "The outcome was known only where a chart was reviewed."
    gaps = ", with an indicator for any missing value" * review.has_gaps
    yield f"Its surrogates were {names}{gaps}."
    covariates = "the covariates"
    if findings.analysis.p > MOST_REVIEW_COVARIATES:
        covariates = (
            f"the {MOST_REVIEW_COVARIATES} covariate terms most correlated with those "
            "or with review"
        )
    yield (
        f"Among the reviewed, a {findings.kind.regression} ridge regression predicted "
        "the outcome from flexible functions of the surrogates, from the treatment and "
        f"from {covariates}, leaving each patient out of their own prediction."
    )
    yield (
        "Each patient's chance of review was known."
        if review.has_known_chances
        else "Each patient's chance of review was estimated by a logistic ridge "
        "regression on the same terms, which included strata found by a "
        "classification tree."
    )
    yield (
        "We analysed a pseudo-outcome: the prediction, plus for a reviewed patient the "
        "prediction's error over the chance of review (Robins et al., 1994). This "
        f"assumes that {assumption(findings)}."
    )
    if ESTIMATORS[findings.headline].uses_learner:
        yield (
            "The outcome model described next was fitted to the reviewed outcomes and "
            "the others' predictions. Neither it nor the propensity model had a "
            "surrogate among its terms."
        )
