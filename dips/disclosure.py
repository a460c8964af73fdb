"""The one rule for counts of patients in what leaves the hospital."""

from dataclasses import dataclass
from typing import Any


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

    def cell(self, count: int) -> str:
        return f"<{self.min_cell}" if self.hides(count) else f"{count:,}"

    def rows(self, count: int) -> str:
        if self.hides(count):
            return f"fewer than {self.min_cell} rows"
        return "1 row" if count == 1 else f"{count:,} rows"

    def blurred(self, count: int) -> str:
        """For a total from which a hidden count could be had by subtraction."""
        step = 10 * (self.min_cell // 10 + 1)
        return f"about {max(round(count / step), 1) * step:,}"
