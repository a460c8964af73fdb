"""This module defines `Shown`, which lists an analysis's numbers to hide or round.

They are hidden so that the shareable files reveal no small count of patients.
"""

from dataclasses import dataclass

from dips.core.disclosure import Disclosure, Span

# The states of a row of the balance table. Each hides more than the one before.
EXACT = 0
FINE = 1  # rounded so that a mean does not reveal its denominator
COARSE = 2  # rounded to what `min_cell` patients add, so subtraction reveals no count
MASKED = 3

Flow = tuple[tuple[Span, ...], ...]  # by step: control, treated and of unknown arm


@dataclass(frozen=True)
class Shown:
    """This class records which of one analysis's numbers the shareable files may show.

    The other numbers are masked, rounded or given as ranges, so that no small count of
    patients can be worked out.
    """

    disclosure: Disclosure
    flow: Flow
    rows: dict[str, int]  # the state of each row of the balance table, by term
    exact_sizes: bool
    with_outcome: tuple[Span, ...]  # by arm: the patients whose outcome is known
    hides_events: bool  # whether an arm has few events, non-events or unusual outcomes
    hides_competing: bool  # whether an arm has few competing events
    guards_estimates: bool  # whether a crude estimate would give a count away
    shows_scores: bool  # whether the models' scores may be plotted
    patients_a_step: int = 2  # a guarded estimate is rounded to so many patients' worth

    @property
    def sizes(self) -> tuple[Span, ...]:
        """Return the (control, treated) arm sizes, as the ranges that may be shown.

        A size that need not be hidden is a range of one value.
        """
        return self.flow[-1][:2]

    @property
    def is_plain(self) -> bool:
        """Return whether statistics of the treatment weights may be shown unrounded.

        They may if the arms' sizes are exact and the scores' figures may be drawn.
        """
        return self.exact_sizes and self.shows_scores
