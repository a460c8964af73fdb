"""Whether the estimates agree with each other, and with what is possible."""

import math
from collections.abc import Iterator

from dips.config.choices import has_interval
from dips.errors import listing
from dips.records import Check
from dips.report.checks.evidence import Evidence

_NAME = "Estimates"


def between_estimators(evidence: Evidence) -> Iterator[Check]:
    effects = evidence.effects
    plain, augmented = effects.get("dips"), effects.get("dips_aug")
    if plain and augmented and abs(plain.estimate - augmented.estimate) > plain.se:
        yield Check(
            _NAME,
            "warn",
            "DiPS and its augmented form differ by more than one SE.",
            "Smoothing may be biasing DiPS: report dips_aug beside it.",
        )
    main = effects[evidence.headline]
    distant = [
        name
        for name, effect in effects.items()
        if name not in ("unadjusted", "dips", "dips_aug")
        and abs(effect.estimate - main.estimate) > 2 * main.se
    ]
    if distant:
        yield Check(
            _NAME,
            "warn",
            f"Over two SEs from the headline estimate: {listing(distant)}.",
            "Their weights are not smoothed, so a few extreme ones or a wrong "
            "model can move them far. Try `models: splines` or `trim`.",
        )


def without_interval(evidence: Evidence) -> Iterator[Check]:
    config = evidence.config
    for name in evidence.effects:
        if config.replicates and not has_interval(name, config.models):
            yield Check(
                _NAME,
                "warn",
                f"With {config.models} models, {name} is biased and has no valid "
                "interval.",
                f"Report {evidence.headline}.",
            )


def undefined_ratios(evidence: Evidence) -> Iterator[Check]:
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
    if shaky:
        yield Check(
            _NAME,
            "warn",
            f"Ratios are undefined for {listing(sorted(shaky))}, in the estimate or in "
            "over 1% of the replicates.",
            "Report the difference instead.",
        )


def impossible_means(evidence: Evidence) -> Iterator[Check]:
    low, high = evidence.kind.bounds
    outside = {
        each.estimator
        for each in evidence.estimates
        if not each.definition.compares_arms
        and not low - 1e-6 <= each.estimate <= high + 1e-6
    }
    if outside:
        yield Check(
            _NAME,
            "warn",
            "An arm's mean is outside the outcome's range for "
            f"{listing(sorted(outside))}.",
            f"Do not report those. {evidence.estimand.wording.remedy}",
        )
