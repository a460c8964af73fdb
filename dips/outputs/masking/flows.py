"""This module hides small counts in the cohort flow, the table of patients excluded.

Every outcome's flow starts from the same extract, and its steps add up to the total. So
if one step is hidden, a second number cannot be exact either, and is shown as the range
that the other numbers imply. For example, with `min_cell` 11, 3 excluded and 500
analysed are shown as "<11" and 500, out of "501 to 510". Rounding would not do: at the
edge of a rounding step it could leave a single value possible.
"""

from dips.core.disclosure import Span
from dips.outputs.masking.shown import Flow
from dips.outputs.masking.study import Study

_NONE = Span(0, 0)


def shown_flows(study: Study) -> dict[int, Flow]:
    """Return each outcome's cohort flow, with ranges wherever a count must be hidden.

    The keys are the positions in the study of the whole-cohort analyses. The report
    does not show a subgroup's flow.
    """
    overall = [at for at in study.order if not study.analyses[at].analysis.in_subgroup]
    arms = [
        _with_conditions(study, _in_arm(study, overall, arm), arm) for arm in range(3)
    ]
    return {at: tuple(zip(*(each[at] for each in arms), strict=True)) for at in overall}


def _with_conditions(
    study: Study, flows: dict[int, list[Span]], arm: int
) -> dict[int, list[Span]]:
    """Put the steps of `eligible` before one arm's flows, which start at the eligible.

    Those steps are the same for every outcome. So none can be the count that is blurred
    to hide another, since the first outcome's flow would give it away.
    """
    span, shown = study.disclosure.span, {}
    for at, (eligible, *later) in flows.items():
        own = study.analyses[at]
        in_extract, *lost = own.flow[: 1 + own.analysis.eligibility_steps, arm].tolist()
        steps = [*map(span, lost)]
        is_small = study.disclosure.hides(in_extract)
        total = span(in_extract) if is_small else sum(steps, eligible)
        shown[at] = [total, *steps, *later]
    return shown


def _in_arm(study: Study, overall: list[int], arm: int) -> dict[int, list[Span]]:
    """Return one arm's column of each outcome's flow from the eligible on, as ranges.

    Arm 2 is the patients whose treatment is unknown. The first outcome's steps fix the
    range shown for the total. In each later outcome, one large count is then shown as
    the total minus the other steps.
    """
    counts = {at: study.analyses[at].later_flow[:, arm].tolist() for at in overall}
    first, span = overall[0], study.disclosure.span
    steps = {first: [*map(span, counts[first])]}
    total = sum(steps[first], _NONE)
    if study.disclosure.hides(in_extract := sum(counts[first])):
        total = span(in_extract)
    for at in overall[1:]:
        same = next((other for other in steps if counts[other] == counts[at]), None)
        if same is not None and (arm == 2 or study.nested_arms(same, at)[arm]):
            steps[at] = steps[same]
            continue
        own = [_beside_others(study, steps, at, arm, s) for s in range(len(counts[at]))]
        derived = len(own) - 1
        if (twin := study.twin[at]) != at or study.disclosure.hides(counts[at][-1]):
            own[-1] = steps[twin][-1] if twin != at else own[-1]
            derived = max(range(len(own) - 1), key=counts[at].__getitem__)
        if counts[at][derived] >= study.disclosure.smallest_group:
            own[derived] = total - sum(own[:derived] + own[derived + 1 :], _NONE)
        steps[at] = own
    return {at: [total, *own] for at, own in steps.items()}


def _beside_others(
    study: Study, earlier: dict[int, list[Span]], at: int, arm: int, step: int
) -> Span:
    """Return the range to show for a cohort-flow count, given earlier outcomes' flows.

    If two outcomes lose 200 and 203 patients at one step, subtraction reveals 3
    patients who have only one of the outcomes. The later count is then shown as a range
    around the earlier one.
    """
    disclosure = study.disclosure
    count = int(study.analyses[at].later_flow[step, arm])
    if count >= disclosure.smallest_group and arm < 2:
        for other, shown in earlier.items():
            known = shown[step].low
            if (
                shown[step].is_exact
                and disclosure.hides(abs(count - known))
                and study.nested_arms(other, at)[arm]
            ):
                reach = disclosure.min_cell - 1
                return Span(max(known - reach, disclosure.min_cell), known + reach)
    return disclosure.span(count)
