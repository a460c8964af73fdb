"""This module hides or rounds small counts of patients, to protect their privacy.

`dips.outputs.masking` decides, for a whole study, which figures are so treated.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Span:
    """A span is the range that a reader is told a count of patients lies in.

    A hidden count might be 1 to 10. A count that is shown has equal ends.
    """

    low: int
    high: int

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    def __add__(self, other: Self) -> "Span":
        return Span(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Self) -> "Span":
        return Span(max(self.low - other.high, 0), self.high - other.low)


@dataclass(frozen=True)
class Disclosure:
    """This class applies the rule that counts from 1 to `min_cell` - 1 are hidden."""

    min_cell: int

    def hides(self, count: Any) -> Any:
        """Return whether a count, or each count in an array, is too small to show.

        Zero may be shown.
        """
        return (count > 0) & (count < self.min_cell)

    @property
    def smallest_group(self) -> int:
        """Return the fewest patients that a published statistic may describe."""
        return max(self.min_cell, 1)

    def span(self, count: int) -> Span:
        """Return the range that a reader may be told a count lies in.

        It is 1 to `min_cell` - 1 for a small count, and otherwise the exact count.
        """
        return Span(1, self.min_cell - 1) if self.hides(count) else Span(count, count)

    def text(self, span: Span) -> str:
        """Format a count's possible range, such as "<11", "25" or "20 to 29"."""
        if self.hides(span.high):
            return f"<{self.min_cell}"
        return f"{span.low:,}" if span.is_exact else f"{span.low:,} to {span.high:,}"

    def cell(self, count: int) -> str:
        """Format a count for a table, masking a small one as, for example, "<11"."""
        return self.text(self.span(count))

    def rows(self, count: int) -> str:
        """Format a number of rows for a message, masking a small number.

        Examples are "25 rows" and "fewer than 11 rows".
        """
        if self.hides(count):
            return f"fewer than {self.min_cell} rows"
        return "1 row" if count == 1 else f"{count:,} rows"

    def roughly(self, count: int) -> str:
        """Format a count in round numbers, such as "about 140", to hide its value.

        It is rounded to a step of at least `min_cell`. Zero is written as "0".
        """
        step = round_step(self.smallest_group)
        return f"about {rounded(count, step):,.0f}" if count else "0"

    def with_complement(self, counts: Any, hidden: Any) -> Any:
        """Hide more cells of a table, so that subtraction reveals no small count.

        This is complementary suppression, for cells whose total is known. The smallest
        cells are hidden first, until the total minus the cells shown is neither one
        cell's count nor itself small. The result marks every cell to hide.
        """
        hidden = np.array(hidden, bool)
        for at in np.argsort(counts, kind="stable"):
            unknown = counts[hidden & (counts > 0)]
            if counts[at] and (len(unknown) == 1 or self.hides(unknown.sum())):
                hidden[at] = True
        return hidden


def round_step(least: float) -> float:
    """Round a number up to 1, 2 or 5 times a power of ten, so that 11 gives 20.

    The result serves as a step to which figures are rounded.
    """
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= least * (1 - 1e-9))


def step_places(step: float) -> int:
    """Return the number of decimal places needed to write multiples of a step.

    A step of 0.05 gives 2, and a step of 20 gives -1.
    """
    return -math.floor(math.log10(step) + 1e-9)


def rounded(value: float, step: float) -> float:
    """Round a value to the nearest multiple of `step`; NaN and infinity are kept."""
    if not math.isfinite(value):
        return value
    return round(round(value / step) * step, step_places(step)) + 0.0
