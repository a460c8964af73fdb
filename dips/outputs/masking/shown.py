"""What the rule decided for one analysis."""

from dataclasses import dataclass

from dips.core.disclosure import Disclosure, Span

# What is done to a row of the balance table; each hides more than the one before.
EXACT = 0
FINE = 1  # rounded until its mean no longer shows how many rows it is of
COARSE = 2  # rounded to `min_cell` patients, so that subtracting it gives no count
MASKED = 3

Flow = tuple[tuple[Span, ...], ...]  # by step: control, treated and of unknown arm


@dataclass(frozen=True)
class Shown:
    disclosure: Disclosure
    flow: Flow
    rows: dict[str, int]  # by term
    exact_sizes: bool
    with_outcome: tuple[Span, ...]  # by arm: its size, less any rows kept without one
    hides_events: bool
    hides_competing: bool
    guards_estimates: bool  # whether a crude estimate would give a count away
    shows_scores: bool  # whether figures of the scores can be drawn

    @property
    def sizes(self) -> tuple[Span, ...]:
        """(control, treated)"""
        return self.flow[-1][:2]

    @property
    def is_plain(self) -> bool:
        """Whether summaries of the weights can be given in full."""
        return self.exact_sizes and self.shows_scores
