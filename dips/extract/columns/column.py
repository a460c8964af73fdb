"""A column whose type has been decided."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dips.core.records import Flags, Floats
from dips.extract.table import number_text

# The key that lists a column. A cluster's values are labels too. "spelt" is for a
# treatment or outcome under `categorical`, whose numbers have to stay numbers.
Declared = Literal["categorical", "numeric", "multi_select", "cluster", "spelt", ""]


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # number, date or category
    values: Floats  # a category's are positions in `levels`; NaN is missing
    levels: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)  # behind a file's value labels
    merged: dict[str, list[str]] = field(default_factory=dict)  # a level's spellings
    # If the levels are lists of ticked boxes: the levels that hold each box.
    boxes: dict[str, list[float]] = field(default_factory=dict)
    suggests_codes: bool = False  # numbers that the file stores as if they were labels

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    def as_category(self) -> Column:
        if self.kind == "category":
            return self
        distinct, positions = np.unique(self.values[self.present], return_inverse=True)
        values = np.full(len(self.values), np.nan)
        values[self.present] = positions
        return Column(self.name, "category", values, [*map(number_text, distinct)])
