"""Small counts of patients, and how they and what depends on them are written.

`dips.outputs.masking` decides, for a whole study, which figures that applies to.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Span:
    """All that a reader is told of a count."""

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
    min_cell: int

    def hides(self, count: Any) -> Any:
        """Whether a count, or each of an array of counts, is too small to show."""
        return (count > 0) & (count < self.min_cell)

    @property
    def smallest_group(self) -> int:
        """The fewest patients that a figure may describe."""
        return max(self.min_cell, 1)

    def span(self, count: int) -> Span:
        return Span(1, self.min_cell - 1) if self.hides(count) else Span(count, count)

    def text(self, span: Span) -> str:
        if self.hides(span.high):
            return f"<{self.min_cell}"
        return f"{span.low:,}" if span.is_exact else f"{span.low:,} to {span.high:,}"

    def cell(self, count: int) -> str:
        return self.text(self.span(count))

    def rows(self, count: int) -> str:
        if self.hides(count):
            return f"fewer than {self.min_cell} rows"
        return "1 row" if count == 1 else f"{count:,} rows"

    def roughly(self, count: int) -> str:
        step = round_step(self.smallest_group)
        return f"about {rounded(count, step):,.0f}" if count else "0"

    def with_complement(self, counts: Any, hidden: Any) -> Any:
        """For cells whose total is known: those to hide, so that what is left of the
        total is neither one cell's count nor small. The smallest go first."""
        hidden = np.array(hidden, bool)
        for at in np.argsort(counts, kind="stable"):
            unknown = counts[hidden & (counts > 0)]
            if counts[at] and (len(unknown) == 1 or self.hides(unknown.sum())):
                hidden[at] = True
        return hidden


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on, at any scale, that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= least * (1 - 1e-9))


def step_places(step: float) -> int:
    return -math.floor(math.log10(step) + 1e-9)


def rounded(value: float, step: float) -> float:
    if not math.isfinite(value):
        return value
    return round(round(value / step) * step, step_places(step)) + 0.0
