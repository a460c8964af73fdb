"""The one rule for what a study's shareable files may show.

It sees every outcome and subgroup at once, since one analysis's figures can be
subtracted from another's. A small count is hidden, with whatever else would give it
back. A figure whose exact value would give one away is rounded.
"""

from collections.abc import Sequence

from dips.core.disclosure import Disclosure
from dips.outputs.masking.flows import shown_flows
from dips.outputs.masking.rows import shown_rows
from dips.outputs.masking.shown import EXACT, Shown
from dips.outputs.masking.study import Counted, Study


def what_may_be_shown(analyses: Sequence[Counted], min_cell: int) -> list[Shown]:
    """One for each of a study's fitted analyses, which come in the config's order."""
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
    for family in study.families:
        outcomes = [analyses[at].tallies.outcome for at in family.parts]
        left_over = analyses[family.whole].tallies.outcome - sum(outcomes)
        if guarded & {family.whole, *family.parts} or (
            family.is_nested and disclosure.hides(abs(left_over)).any()
        ):
            guarded |= {*family.parts}
    flows = {at: flows.get(at) or study.own_flow(at) for at in range(len(analyses))}
    return [
        Shown(
            disclosure,
            flows[at],
            rows[at],
            exact_sizes=at not in vague,
            with_outcome=tuple(
                flows[at][-1][arm] - disclosure.span(int(lacking))
                for arm, lacking in enumerate(each.tallies.without_outcome)
            ),
            hides_events=bool(few_events[at]),
            hides_competing=bool(disclosure.hides(each.tallies.competing).any()),
            guards_estimates=at in guarded,
            shows_scores=not (
                each.tallies.few_patterns and {*rows[at].values()} - {EXACT}
            ),
        )
        for at, each in enumerate(analyses)
    ]
