"""This module words a chart review's figures, hiding those that give a count away."""

from dips.core.disclosure import Span
from dips.outputs.masking.shown import Shown


def reviewed_in_all(shown: Shown) -> str:
    """Word the number of reviewed charts in both arms together."""
    control, treated = (_blurred(span, shown) for span in shown.with_outcome)
    return shown.disclosure.text(control + treated)


def _blurred(span: Span, shown: Shown) -> Span:
    """Widen a count that an arm's cell hides, so that a total does not reveal it."""
    return (
        shown.disclosure.span(span.high) if shown.disclosure.hides(span.high) else span
    )


def charts_worth(multiple: float, shown: Shown) -> str:
    """Word a multiple of the reviewed charts, as "about 3,100 (6.2 times as many)".

    It is at most the cohort's size. The result is "" if an arm's number is hidden.
    """
    if any(shown.disclosure.hides(span.low) for span in shown.with_outcome):
        return ""
    reviewed, most = (
        sum(s.low for s in own) for own in (shown.with_outcome, shown.sizes)
    )
    charts = min(multiple * reviewed, most)
    return (
        f"about {float(f'{charts:.2g}'):,.0f} ({charts / reviewed:.1f} times as many)"
    )
