"""This module words each arm's numbers of events and patients, hiding small counts."""

from dips.core.records import Analysis, Diagnostics
from dips.outputs.masking.shown import Shown


def events_by_arm(diagnostics: Diagnostics, shown: Shown) -> list[str]:
    """Word the (control, treated) events, such as "57", "all but <11" or "about 60"."""
    if not diagnostics.events:
        return ["", ""]
    disclosure = shown.disclosure
    is_exact = shown.exact_sizes and all(span.is_exact for span in shown.with_outcome)

    def worded(count: int, size: int) -> str:
        if disclosure.hides(count):
            return disclosure.cell(count)
        if disclosure.hides(size - count):
            return f"all but {disclosure.cell(size - count)}"
        if shown.hides_events and count not in (0, size):
            # With the difference, one arm's count would give the other's.
            return f"at least {disclosure.min_cell}"
        if is_exact:
            return f"{count:,}"
        return "all" if count == size else disclosure.roughly(count)

    sizes = diagnostics.tallies.outcome[:, :2].sum(axis=1)
    return [*map(worded, diagnostics.events.counts, sizes)]


def events_and_sizes(
    analysis: Analysis, diagnostics: Diagnostics, shown: Shown
) -> list[tuple[str, str]]:
    """Word each arm's events, if it has any, and its patients with a known outcome.

    A column's subgroups add up to the whole cohort. So where any of them has a count
    to hide, none gives its events; and where a size is to be hidden, none gives that.
    """
    events = events_by_arm(diagnostics, shown)
    sizes = [*map(shown.disclosure.text, shown.with_outcome)]
    if analysis.in_subgroup and shown.guards_estimates:
        events = ["masked" * bool(each) for each in events]
        if not shown.exact_sizes or shown.with_outcome != shown.sizes:
            sizes = ["masked"] * 2
    return [*zip(events, sizes, strict=True)]
