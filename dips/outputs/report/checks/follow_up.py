"""These checks concern censoring, missing outcomes and proportional hazards.

They ask whether weighting can make up for the outcomes that were not seen, and whether
one hazard ratio describes the whole of follow-up.
"""

import math
from collections.abc import Iterator

from dips.core.records import Check, Reweighting
from dips.method.diagnostics.follow_up import UNLIKELY
from dips.outputs.report import times
from dips.outputs.report.checks.advice import arms_in
from dips.outputs.report.checks.evidence import Evidence

_FEW_AT_RISK, _SMALL_SHARE_AT_RISK = 20, 0.05
_MANY_UNLIKELY, _LOW_EFFICIENCY = 0.05, 0.5
_CLEAR_DRIFT, _NOTABLE_DRIFT = 0.01, 1.25


def at_risk(evidence: Evidence) -> Iterator[Check]:
    """Check that enough of each arm's patients are still at risk at the horizon."""
    if not (followed := evidence.diagnostics.followed):
        return
    start, end = followed.at_risk[:, 0], followed.at_risk[:, -1]
    few = (end < _FEW_AT_RISK) | (end < _SMALL_SHARE_AT_RISK * start)
    arms = [arms_in(evidence).members(arm) for arm in (0, 1) if few[arm]]
    yield Check.judged(
        "At risk",
        f"Few of {' or '.join(arms)} are still at risk at the horizon."
        if arms
        else f"At the horizon, each arm has {_FEW_AT_RISK} or more, and at least "
        f"{_SMALL_SHARE_AT_RISK:.0%}, still at risk.",
        doubtful=arms,
        advice="The end of the curves rests on them. Choose an earlier `horizon`.",
    )


def reweightings(evidence: Evidence) -> Iterator[Check]:
    """Check the inverse probability weights for censoring and for missing outcomes."""
    for each in evidence.diagnostics.reweightings:
        if any(each.lost) and evidence.headline.adjusts:
            yield (_censoring if each.model == "censoring" else _observation)(
                each, evidence
            )


def _is_strained(found: Reweighting) -> bool:
    """Return whether the weights for censored or missing outcomes are too extreme.

    They are if over 5% of an arm had little chance of a known outcome, or if the
    weights more than halve an arm's effective size.
    """
    return found.unlikely_share > _MANY_UNLIKELY or found.efficiency < _LOW_EFFICIENCY


def _strain(found: Reweighting, chance_of: str) -> str:
    """Say in a sentence how extreme the censoring or missing-outcome weights are."""
    share = "Over" if found.unlikely_share > _MANY_UNLIKELY else "At most"
    return (
        f"{share} {_MANY_UNLIKELY:.0%} of an arm have under a {UNLIKELY:.0%} chance of "
        f"{chance_of}, and the weights leave the less even arm about "
        f"{round(found.efficiency * 20) / 20:.0%} of its effective size."
    )


def _censoring(found: Reweighting, evidence: Evidence) -> Check:
    """Check that the inverse probability of censoring weights are not too extreme."""
    return Check.judged(
        "Censoring weights",
        _strain(found, "staying uncensored to the horizon"),
        doubtful=_is_strained(found),
        advice="A few patients stand in for many. Choose an earlier `horizon`.",
    )


def _observation(found: Reweighting, evidence: Evidence) -> Check:
    """Report how many outcomes are missing, and check the weights that offset them."""
    disclosure, exact = evidence.disclosure, not evidence.shown.guards_estimates
    control, treated = (
        disclosure.cell(count)
        if exact or disclosure.hides(count)
        else disclosure.roughly(count)
        for count in found.lost
    )
    return Check.judged(
        "Missing outcomes",
        f"{arms_in(evidence).counts(control, treated)} have no outcome, and the rest "
        f"are weighted to stand for them. {_strain(found, 'having one')}",
        doubtful=_is_strained(found),
        advice=(
            "A few patients stand in for many. Restrict the extract to the kinds of "
            "patient whose outcome is recorded."
        ),
        has_counts=True,
    )


def proportional_hazards(evidence: Evidence) -> Iterator[Check]:
    """Check whether the hazard ratio differs between early and late follow-up."""
    if not evidence.diagnostics.followed:
        return
    name = "Hazard ratio"
    if not (drift := evidence.recap.drift):
        yield Check(
            name,
            "note",
            "There are too few events or replicates to tell whether it is constant.",
        )
        return
    until = times.duration(drift.time, evidence.recap.analysis)
    finding = (
        f"The hazard ratio is about {drift.early:.2g} up to {until}, and "
        f"{drift.late:.2g} after."
    )
    changes = abs(math.log(drift.late / drift.early)) > math.log(_NOTABLE_DRIFT)
    doubtful = changes and drift.p_value < _CLEAR_DRIFT
    if evidence.shown.hides_events or evidence.recap.analysis.in_subgroup:
        verb = "changes" if doubtful else "does not clearly change"
        finding = f"The hazard ratio {verb} over time."
    elif not doubtful:
        finding += " That is no clear change."
    yield Check.judged(
        name,
        finding,
        doubtful=doubtful,
        advice=(
            "One hazard ratio misdescribes these curves. Report the risks and the "
            "restricted mean, which assume nothing of the kind."
        ),
    )
