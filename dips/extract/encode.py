"""Typed columns into model terms: indicators, hinges and products.

A term's values are made only when the design matrix takes them, so that the terms can
be counted, and refused, before any memory is spent.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import POOLED, Flags, Floats, Integers, Term
from dips.extract.columns.categories import truth
from dips.extract.columns.column import Column
from dips.extract.table import number_text
from dips.method.numerics.hinges import hinge, hinge_knots

# However few its rows, a level with this share of them stays a level.
_NEVER_RARE = 0.02
_ROWS_TO_SEE_VARIETY = 1000


class Recipe(NamedTuple):
    term: Term
    values: Callable[[], Floats]
    ones: int | None = None  # how many, if it is an indicator


@dataclass
class Encoder:
    rows: Integers
    weights: Floats
    rare_level: int
    hinges: bool
    references: dict[str, str] = field(default_factory=dict)
    pooled: dict[str, list[str]] = field(default_factory=dict)

    def encode(self, column: Column, *, forced: bool) -> list[Recipe]:
        values = column.values[self.rows]
        present = values[~np.isnan(values)]
        gaps, first = len(values) - len(present), present[:_ROWS_TO_SEE_VARIETY]
        # Of a number with many values, it matters only that they are many.
        is_continuous = column.kind != "category" and len(np.unique(first)) > 2
        distinct, counts = np.unique(
            first if is_continuous else present, return_counts=True
        )

        def indicator(
            name: str, kind: str, members: list[float], gaps_count: bool = False
        ) -> Recipe:
            return Recipe(
                Term(name, column.name, kind, forced),
                partial(self._is_in, column, members, gaps_count),
                int(counts[np.isin(distinct, members)].sum()) + gaps * gaps_count,
            )

        recipes: list[Recipe] = []
        if column.boxes:
            for label, members in self._boxes(column, values).items():
                recipes.append(indicator(f"{column.name}={label}", "binary", members))
        elif len(distinct) > 2 and column.kind == "category":
            for label, members in self._levels(column, distinct, counts).items():
                recipes.append(indicator(f"{column.name}={label}", "level", members))
        elif len(distinct) > 2 or (len(distinct) and column.kind == "date"):
            filled = partial(self._filled, column)
            term = Term(column.name, column.name, "continuous", forced)
            recipes.append(Recipe(term, filled))
            for knot in hinge_knots(values) if self.hinges else []:
                term = Term(f"{column.name} above {knot:.6g}", column.name, "hinge")
                recipes.append(Recipe(term, partial(_hinge, filled, knot)))
        elif len(distinct):
            name, value = _binary_term(column, distinct)
            # Gaps join the commoner value, however the two are coded.
            gaps_count = bool(distinct[counts.argmax()] == value)
            recipes.append(indicator(name, "binary", [value], gaps_count))
        if gaps:
            recipes.append(indicator(f"{column.name} (missing)", "missing", [], True))
        return recipes

    def interact(self, first: list[Recipe], second: list[Recipe]) -> list[Recipe]:
        def main(recipes: list[Recipe]) -> list[Recipe]:
            return [r for r in recipes if r.term.kind not in ("hinge", "missing")]

        return [
            Recipe(
                Term(
                    f"{a.name}:{b.name}",
                    f"{a.covariate}:{b.covariate}",
                    "interaction",
                    sources=(a.covariate, b.covariate),
                ),
                partial(self._centred_product, of_a, of_b),
            )
            for (a, of_a, _), (b, of_b, _) in product(main(first), main(second))
        ]

    def _levels(
        self, column: Column, distinct: Floats, counts: Integers
    ) -> dict[str, list[float]]:
        """The codes of each level but the reference, which is the commonest."""
        rare = self._is_rare(counts)
        rare[counts.argmax()] = False
        levels = {column.levels[int(code)]: [code] for code in distinct}
        self.references[column.name] = column.levels[int(distinct[counts.argmax()])]
        del levels[self.references[column.name]]
        if rare.sum() > 1:
            labels = [column.levels[int(code)] for code in distinct[rare]]
            self.pooled[column.name] = labels
            levels[POOLED] = [levels.pop(label)[0] for label in labels]
        return levels

    def _boxes(self, column: Column, values: Floats) -> dict[str, list[float]]:
        """The codes of the combinations that hold each box that anyone ticked."""
        rows = np.bincount(values.astype(int), minlength=len(column.levels))
        counts = {
            box: rows[np.array(at, int)].sum() for box, at in column.boxes.items()
        }
        boxes = {box: at for box, at in column.boxes.items() if counts[box]}
        if len(rare := [box for box in boxes if self._is_rare(counts[box])]) > 1:
            self.pooled[column.name] = rare
            boxes[POOLED] = [code for box in rare for code in boxes.pop(box)]
        return boxes

    def _is_rare(self, counts: Integers) -> Flags:
        return (counts < self.rare_level) & (counts < _NEVER_RARE * len(self.rows))

    def _is_in(self, column: Column, members: list[float], gaps_count: bool) -> Floats:
        values = column.values[self.rows]
        return 1.0 * (np.isin(values, members) | (gaps_count & np.isnan(values)))

    def _filled(self, column: Column) -> Floats:
        values = column.values[self.rows]
        gaps = np.isnan(values)
        if gaps.any():
            values[gaps] = weighted_mean(values[~gaps], self.weights[~gaps])
        return values

    def _centred_product(self, *factors: Callable[[], Floats]) -> Floats:
        """Centred, so that the product does not depend on either one's origin."""
        first, second = (f() - weighted_mean(f(), self.weights) for f in factors)
        return first * second


def _hinge(values: Callable[[], Floats], knot: float) -> Floats:
    return hinge(values(), knot)


def _binary_term(column: Column, distinct: Floats) -> tuple[str, float]:
    """The name of a two-valued column's indicator, and the value that it marks."""
    if column.kind != "category":
        if set(distinct) <= {0, 1}:
            return column.name, 1.0
        if len(distinct) == 1:
            return column.name, distinct[0]
        return f"{column.name}={number_text(distinct[-1])}", distinct[-1]
    value = max(
        distinct, key=lambda code: (bool(truth(column.levels[int(code)])), code)
    )
    return f"{column.name}={column.levels[int(value)]}", value
