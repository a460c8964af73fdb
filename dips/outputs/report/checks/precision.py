"""These checks ask whether there is enough information to trust the interval.

They look at the numbers of replicates, imputed copies, model terms, clusters and
events, and at extreme outcomes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from dips.core.records import Check
from dips.method.balancing.holding import holds_balancing
from dips.outputs.masking.events import events_by_arm
from dips.outputs.report.checks.advice import arms_in
from dips.outputs.report.checks.evidence import Evidence
from dips.outputs.report.labels import capitalised

_FEW_EVENTS = 20
_FEW_CLUSTERS = 20
_FEW_REPLICATES = 200
# The limit on the variance due to having few imputed copies, as a share of the pooled
# estimate's variance. It amounts to noise of a sixth of a standard error.
_NOISY_POOLING = 0.03
# A warning needs both few influential patients and a high kurtosis. Uneven weights
# alone can cause the first, and a large cohort can bear the second.
_FEW_INFLUENTIAL, _HEAVY_TAIL = 15, 15


def replicates(evidence: Evidence) -> Iterator[Check]:
    """Check that enough perturbation replicates were run, and that few failed."""
    asked, name = evidence.config.replicates, "Replicates"
    if not asked:
        yield Check(name, "note", "None were run, so there are no intervals.")
        return
    failed = evidence.recap.failure_counts
    counts = ", ".join(f"{count:,} for {e}" for e, count in failed.items() if count)
    yield Check.judged(
        name,
        f"Of {asked:,} replicates, {counts or 'none'} failed.",
        doubtful=max(failed.values()) > 0.01 * asked,
        advice=(
            "The interval may be too narrow. The reasons are in replicates.parquet; "
            "fewer covariates or `preset: robust` usually helps."
        ),
    )
    if asked < _FEW_REPLICATES:
        finding = f"With {asked} replicates the interval's ends are imprecise."
        yield Check(name, "warn", finding, "Use 1,000 or more for a final result.")


def imputations(evidence: Evidence) -> Iterator[Check]:
    """Check that the imputed copies suffice for the fraction of missing information."""
    if evidence.copies < 2:
        return
    share = evidence.effects[evidence.config.headline].missing_information
    finding = f"{evidence.copies} imputed copies are pooled."
    if math.isfinite(share):
        finding += f" The fraction of missing information is {share:.0%}."
    yield Check.judged(
        "Imputation",
        finding,
        doubtful=share / evidence.copies > _NOISY_POOLING,
        advice=(
            "With so few copies, another set would give a noticeably different result. "
            "Make about as many as that percentage."
        ),
    )


def many_terms(evidence: Evidence) -> Iterator[Check]:
    """Warn if balanced DiPS has too many covariate terms for an arm's effective size.

    Balancing them again in each replicate then fits noise, and narrows the interval too
    much. Under `hold_balancing: auto` they are not balanced again, which is noted.
    """
    config, analysis = evidence.config, evidence.recap.analysis
    is_held_anyway = holds_balancing(
        config.models, config.hold_balancing, wide=analysis.wide, many_terms=False
    )
    applies = config.replicates and evidence.headline.balances and not is_held_anyway
    if not (applies and evidence.diagnostics.has_many_terms):
        return
    finding = (
        "An arm has few effective records for each of the "
        f"{analysis.p:,} terms. Balancing them again in each replicate"
    )
    if config.hold_balancing == "auto":
        finding += " would fit some of the noise, so the replicates hold it fixed."
        yield Check("Many terms", "note", finding)
    else:
        finding += " then fits some of the noise, and the interval is too narrow."
        yield Check("Many terms", "warn", finding, "Set `hold_balancing: auto`.")


def clusters(evidence: Evidence) -> Iterator[Check]:
    """Check that each arm has enough effective clusters for a reliable interval."""
    count = evidence.diagnostics.effective_clusters
    if count is not None and evidence.config.replicates:
        yield Check.judged(
            "Clusters",
            f"The arm with fewer has about {count:.0f} effective clusters.",
            doubtful=count < _FEW_CLUSTERS,
            advice="With so few, the interval may be too narrow; report that limit.",
        )


def events(evidence: Evidence) -> Iterator[Check]:
    """Check that each arm has enough events, and enough patients without the event."""
    if not (found := evidence.diagnostics.events):
        return
    analysis = evidence.recap.analysis
    counts = arms_in(evidence).counts(
        *events_by_arm(evidence.diagnostics, evidence.shown)
    )
    unlabelled = replace(evidence.labels, texts={}).event(analysis)
    outcome = capitalised(evidence.labels.event(analysis), unlabelled)
    what = evidence.kind.event_phrase(outcome)
    when = " by the horizon" if analysis.horizon else ""
    remedy = "Use another outcome or more patients."
    if evidence.diagnostics.review:
        when, remedy = " among those reviewed", "Review more charts."
    scarce = "events" if min(found.counts) < _FEW_EVENTS else "patients without it"
    yield Check.judged(
        "Events",
        f"{what} occurs in {counts}{when}.",
        doubtful=min(found.limiting) < _FEW_EVENTS,
        advice=(
            f"With so few {scarce} the interval may be too narrow, most of all if an "
            f"arm has none. {remedy}"
        ),
        has_counts=True,
    )


def dominant_outcomes(evidence: Evidence) -> Iterator[Check]:
    """Check whether a few extreme outcomes dominate the estimate's variance."""
    if evidence.recap.is_two_valued:
        return  # no outcome can be extreme, and the `events` check covers this case
    found = evidence.diagnostics.dominance
    yield Check.judged(
        "Extreme outcomes",
        f"The {found.rows} most influential records account for {found.share:.0%} of "
        "the estimate's variance.",
        doubtful=found.effective_rows < _FEW_INFLUENTIAL
        and found.kurtosis > _HEAVY_TAIL,
        advice=(
            "A few extreme outcomes dominate the estimate, so the interval is likely "
            "too narrow. Check those values, and consider a capped or log outcome."
        ),
    )
