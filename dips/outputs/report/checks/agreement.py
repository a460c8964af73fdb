"""These checks ask whether the estimates agree with each other, and are possible."""

import math
from collections.abc import Iterator

from dips.config.choices import ESTIMATORS, LEARNERS, has_interval
from dips.core.records import Check
from dips.errors import listing
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report.checks.evidence import Evidence

_NAME = "Estimates"
# The least biased first.
_FORMS_OF_DIPS = {
    "dips_balanced": "Balanced DiPS",
    "dips_aug": "Augmented DiPS",
    "dips": "Plain DiPS",
}


def _better_form(evidence: Evidence, name: str) -> Estimate | None:
    """Return the least biased DiPS estimate, if the named form is far from it.

    The forms are balanced, augmented and plain DiPS, in order of rising bias. The
    result is None unless `name` is one of them, and differs from the least biased form
    that was run by more than that form's standard error.
    """
    effects = evidence.effects
    best = next((effects[form] for form in _FORMS_OF_DIPS if form in effects), None)
    if best and name in _FORMS_OF_DIPS and name in effects:
        return best if abs(effects[name].estimate - best.estimate) > best.se else None
    return None


def forms_of_dips(evidence: Evidence) -> Iterator[Check]:
    """Point out each form of DiPS that is over one SE from the least biased form.

    The forms are balanced, augmented and plain DiPS, in order of rising bias.
    """
    for name, label in _FORMS_OF_DIPS.items():
        if better := _better_form(evidence, name):
            yield Check(
                _NAME,
                "warn" if name == evidence.config.headline else "note",
                f"{label} is more than one SE from {better.estimator}.",
                "Smoothing, and the confounders that selection drops, can bias it: "
                f"rely on {better.estimator}.",
            )


def comparators(evidence: Evidence) -> Iterator[Check]:
    """Point out adjusted non-DiPS estimators that are over two SEs from the headline.

    If the headline is itself far from a less biased form of DiPS, they are compared
    with that form, so that they are not blamed for the headline's bias.
    """
    headline = evidence.config.headline
    main = _better_form(evidence, headline) or evidence.effects[headline]
    distant = [
        name
        for name, effect in evidence.effects.items()
        if ESTIMATORS[name].adjusts
        and not ESTIMATORS[name].uses_dips
        and abs(effect.estimate - main.estimate) > 2 * main.se
    ]
    if not distant:
        return
    finding = f"Over two SEs from {main.estimator}: {listing(distant)}."
    if ESTIMATORS[main.estimator].balances:
        # Only a note, since such gaps are common even when balanced DiPS is right.
        yield Check(
            _NAME,
            "note",
            finding,
            "They do not balance every covariate, so a few extreme weights, a dropped "
            "confounder or a wrong model can move them far.",
        )
    else:
        advice = "Either may be at fault. Compare both with `dips_balanced`."
        yield Check(_NAME, "warn", finding, advice)


def without_interval(evidence: Evidence) -> Iterator[Check]:
    """Point out each estimator that has no valid interval under the chosen models."""
    config = evidence.config
    by_default = config.estimators == LEARNERS[config.models].defaults.get("estimators")
    for name in evidence.effects:
        if config.replicates and not has_interval(name, config.models):
            yield Check(
                _NAME,
                "note" if by_default else "warn",
                f"With {config.models} models, {name} is biased and has no valid "
                "interval.",
                f"Report {config.headline}.",
            )


def undefined_ratios(evidence: Evidence) -> Iterator[Check]:
    """Warn if a ratio is undefined, in the estimate or in over 1% of the replicates."""
    effects = evidence.effects
    shaky = {
        each.estimator
        for each in evidence.estimates
        if each.definition.is_ratio
        and (
            math.isnan(each.estimate)
            or each.replicates < 0.99 * effects[each.estimator].replicates
        )
    }
    # The advice would be wrong for an estimator whose difference is impossible too.
    if shaky := shaky - {
        n for n, far in _beyond_the_range(evidence).items() if far > 1
    }:
        yield Check(
            _NAME,
            "warn",
            f"Ratios are undefined for {listing(sorted(shaky))}, in the estimate or in "
            "over 1% of the replicates.",
            "Report the difference instead.",
        )


def impossible_means(evidence: Evidence) -> Iterator[Check]:
    """Warn if an arm's estimated mean lies outside the range of the outcome.

    This can happen because a model extrapolates without limit from a covariate's
    outlier. The check fails if the headline's mean is outside by more than the range's
    width.
    """
    if not (beyond := _beyond_the_range(evidence)):
        return
    headline, remedy = (
        evidence.config.headline,
        "Look for extreme values in the covariates.",
    )
    if outlying := evidence.diagnostics.outlying_covariate:
        remedy = (
            f"Look at the extreme values of {evidence.labels.of(outlying)!r}. If they "
            "are real, replace it by its logarithm, under `derived`."
        )
    elif evidence.diagnostics.review:
        remedy = "Too few of the reviewed may have had the outcome. Review more charts."
    elif headline in beyond:
        remedy += f" {evidence.estimand.wording.remedy}"
    yield Check(
        _NAME,
        "fail" if beyond.get(headline, 0.0) > 1 else "warn",
        f"An arm's mean is outside the outcome's range for {listing(sorted(beyond))}.",
        f"Do not report those. {remedy}",
    )


def _beyond_the_range(evidence: Evidence) -> dict[str, float]:
    """Return how far, in widths of the outcome's range, an estimator is outside it."""
    low, high = evidence.recap.outcome_range
    beyond: dict[str, float] = {}
    for each in evidence.estimates:
        excess = max(low - each.estimate, each.estimate - high) / (high - low)
        if each.definition.is_an_arms_mean and excess > 1e-6:
            beyond[each.estimator] = max(excess, beyond.get(each.estimator, 0.0))
    return beyond
