"""Typed columns into model terms: indicators, hinges and products.

A term's values are made only when the design matrix takes them, so that the terms can
be counted, and refused, before any memory is spent.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from dips.extract.columns.categories import truth
from dips.extract.columns.column import Column
from dips.extract.table import number_text
from dips.hinges import hinge, hinge_knots
from dips.moments import weighted_mean
from dips.records import POOLED, Flags, Floats, Integers, Term

# However few its rows, a level with this share of them stays a level.
_NEVER_RARE = 0.02

Recipe = tuple[Term, Callable[[], Floats]]


@dataclass
class Encoder:
    rows: Integers
    weights: Floats
    rare_level: int
    hinges: bool
    references: dict[str, str] = field(default_factory=dict)
    pooled: dict[str, list[str]] = field(default_factory=dict)

    def encode(self, column: Column, *, forced: bool) -> list[Recipe]:
        def term(name: str, kind: str) -> Term:
            return Term(name, column.name, kind, forced)

        values = column.values[self.rows]
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        recipes: list[Recipe] = []
        if column.boxes:
            for label, members in self._boxes(column, values).items():
                indicator = partial(self._is_in, column, members, False)
                recipes.append((term(f"{column.name}={label}", "binary"), indicator))
        elif len(distinct) > 2 and column.kind == "category":
            for label, members in self._levels(column, distinct, counts).items():
                indicator = partial(self._is_in, column, members, False)
                recipes.append((term(f"{column.name}={label}", "level"), indicator))
        elif len(distinct) > 2 or (len(distinct) and column.kind == "date"):
            filled = partial(self._filled, column)
            recipes.append((term(column.name, "continuous"), filled))
            for knot in hinge_knots(values) if self.hinges else []:
                name = f"{column.name} above {knot:.6g}"
                above = partial(_hinge, filled, knot)
                recipes.append((Term(name, column.name, "hinge"), above))
        elif len(distinct):
            name, value = _binary_term(column, distinct)
            # Gaps join the commoner value, however the two are coded.
            gaps_count = bool(distinct[counts.argmax()] == value)
            indicator = partial(self._is_in, column, [value], gaps_count)
            recipes.append((term(name, "binary"), indicator))
        if counts.sum() < len(values):
            gaps = partial(self._is_in, column, [], True)
            recipes.append((term(f"{column.name} (missing)", "missing"), gaps))
        return recipes

    def interact(self, first: list[Recipe], second: list[Recipe]) -> list[Recipe]:
        def main(recipes: list[Recipe]) -> list[Recipe]:
            return [r for r in recipes if r[0].kind not in ("hinge", "missing")]

        return [
            (
                Term(
                    f"{a.name}:{b.name}", f"{a.covariate}:{b.covariate}", "interaction"
                ),
                partial(self._centred_product, of_a, of_b),
            )
            for (a, of_a), (b, of_b) in product(main(first), main(second))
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
