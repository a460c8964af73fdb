"""This module decides how exactly to give the patients whose outcome is known.

They are fewer than the patients analysed after a chart review, and under
`missing_outcome: weight`.
"""

from dips.core.disclosure import Span
from dips.outputs.masking.shown import Flow
from dips.outputs.masking.study import Study


def known_outcomes(
    study: Study, flows: dict[int, Flow]
) -> tuple[dict[int, tuple[Span, ...]], set[int]]:
    """Return each analysis's numbers with an outcome by arm, and which were blurred.

    If 200 charts gave one outcome and 197 of them a second, the second's number is
    "190 to 199", since the two could be subtracted.
    """
    spans: dict[int, tuple[Span, ...]] = {}
    blurred, span = set(), study.disclosure.span
    for at in study.order:
        lacking = study.analyses[at].tallies.without_outcome.tolist()
        own = [flows[at][-1][arm] - span(lacking[arm]) for arm in (0, 1)]
        for other in (each for each in spans if study.twin[each] == study.twin[at]):
            for arm, theirs in enumerate(study.analyses[other].tallies.without_outcome):
                gap, known = int(theirs) - lacking[arm], spans[other][arm]
                if (
                    study.disclosure.hides(abs(gap))
                    and own[arm].is_exact
                    and lacking[arm]
                ):
                    own[arm] = known + span(gap) if gap > 0 else known - span(-gap)
                    blurred.add(at)
        spans[at] = tuple(own)
    return spans, blurred
