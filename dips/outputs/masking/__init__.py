"""This package decides what to hide so that the shareable files reveal no small count.

Those files are the report, its figures and balance.csv. A small count is a number of
patients from 1 to `min_cell` - 1. It is hidden, with any other count from which it
could be worked out, and a statistic whose exact value would reveal it is rounded. All
outcomes and subgroups are judged together, since one analysis's numbers can be
subtracted from another's.
"""

from collections.abc import Sequence

from dips.core.disclosure import Disclosure
from dips.outputs.masking.flows import shown_flows
from dips.outputs.masking.known_outcomes import known_outcomes
from dips.outputs.masking.rows import shown_rows
from dips.outputs.masking.shown import EXACT, Shown
from dips.outputs.masking.study import Counted, Study


def what_may_be_shown(analyses: Sequence[Counted], min_cell: int) -> list[Shown]:
    """Decide what each analysis must mask or round to keep small patient counts hidden.

    `analyses` are all the study's fitted analyses, in the config's order, and the
    result has one decision for each.
    """
    study = Study(analyses, disclosure := Disclosure(min_cell))
    flows = shown_flows(study)
    vague_flows = {at for at in flows if not all(s.is_exact for s in flows[at][-1][:2])}
    rows, vague = shown_rows(study, vague_flows)
    few_events = [disclosure.hides(each.tallies.outcome).any() for each in analyses]
    guarded = {at for at, few in enumerate(few_events) if few} | vague
    guarded |= {
        at
        for at, each in enumerate(analyses)
        if disclosure.hides(each.tallies.without_outcome).any()
    }
    guarded |= _subgroups_few_events_apart(study)
    flows = {at: flows.get(at) or study.own_flow(at) for at in range(len(analyses))}
    with_outcome, blurred = known_outcomes(study, flows)
    guarded |= blurred
    for family in study.families:
        outcomes = [analyses[at].tallies.outcome for at in family.parts]
        left_over = analyses[family.whole].tallies.outcome - sum(outcomes)
        if guarded & {family.whole, *family.parts} or (
            family.is_nested and disclosure.hides(abs(left_over)).any()
        ):
            guarded |= {*family.parts}
    return [
        Shown(
            disclosure,
            flows[at],
            rows[at],
            exact_sizes=at not in vague,
            with_outcome=with_outcome[at],
            hides_events=bool(few_events[at]),
            hides_competing=bool(disclosure.hides(each.tallies.competing).any()),
            guards_estimates=at in guarded,
            shows_scores=not (
                each.tallies.few_patterns and {*rows[at].values()} - {EXACT}
            ),
        )
        for at, each in enumerate(analyses)
    ]


def _subgroups_few_events_apart(study: Study) -> set[int]:
    """Return the subgroups whose events are within a few of a nested subgroup's.

    If those over 65 have 43 events and those over 75 have 40, those between have 3.
    """
    found = set()
    for first, second, arms in study.nested_pairs():
        a, b = study.analyses[first], study.analyses[second]
        if a.analysis.in_subgroup and a.analysis.outcome == b.analysis.outcome:
            gaps = abs(a.tallies.outcome - b.tallies.outcome)[arms]
            found |= {second} if study.disclosure.hides(gaps).any() else set()
    return found
