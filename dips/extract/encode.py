"""This module encodes typed covariates as terms, the columns of the design matrix.

A term is a continuous covariate, an indicator, a spline's hinge or a product. Its
values are made only when the design matrix takes them, so that the terms can be
counted, and refused, before any memory is spent.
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

# A level with this share of the rows is never pooled, however few rows that is.
_NEVER_RARE = 0.02
_ROWS_TO_SEE_VARIETY = 1000


class Recipe(NamedTuple):
    """A recipe is one model term, with a function to compute its values on demand."""

    term: Term
    values: Callable[[], Floats]
    ones: int | None = None  # for an indicator, the number of rows in which it is 1


@dataclass
class Encoder:
    """An encoder turns covariates into model terms, for one set of the extract's rows.

    It notes each category's reference level in `references`, and the rare levels that
    it pooled in `pooled`.
    """

    rows: Integers
    weights: Floats
    rare_level: int
    hinges: bool
    references: dict[str, str] = field(default_factory=dict)
    pooled: dict[str, list[str]] = field(default_factory=dict)

    def encode(self, column: Column, *, forced: bool) -> list[Recipe]:
        """Return the model terms of one covariate, each as a recipe for its values.

        A category gives an indicator for each level but the reference, and a
        multi-select column one for each box. A two-valued column gives one indicator.
        Any other number or date gives itself and, for splines, its hinges. Missing
        values add an indicator.
        """
        values = column.values.take(self.rows)
        is_missing = np.isnan(values)
        present = values[~is_missing] if is_missing.any() else values
        gaps, first = len(values) - len(present), present[:_ROWS_TO_SEE_VARIETY]
        # The first rows are enough to show that a number has more than two values.
        is_continuous = column.kind != "category" and len(np.unique(first)) > 2
        distinct, counts = np.unique(
            first if is_continuous else present, return_counts=True
        )

        def indicator(
            name: str, kind: str, members: list[float], gaps_count: bool = False
        ) -> Recipe:
            """Return the recipe of a term that is 1 for the values in `members`.

            With `gaps_count`, the term is 1 for missing values too.
            """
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
            # Missing rows take the commoner value, however the two are coded.
            gaps_count = bool(distinct[counts.argmax()] == value)
            recipes.append(indicator(name, "binary", [value], gaps_count))
        if gaps:
            recipes.append(indicator(f"{column.name} (missing)", "missing", [], True))
        return recipes

    def interact(self, first: list[Recipe], second: list[Recipe]) -> list[Recipe]:
        """Return the interaction terms of two covariates, as products of their terms.

        Hinges and indicators of missing values take no part.
        """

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
        """Map the label of each of a category's indicators to the values that it marks.

        The commonest level is the reference, and has no indicator. Two or more rare
        levels are pooled into one.
        """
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
        """Map each box of a multi-select column to the values in which it is ticked.

        A value stands for one combination of boxes. A box that nobody ticked is left
        out, and two or more rare boxes are pooled into one.
        """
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
        """Return whether levels with these numbers of rows are rare enough to pool."""
        return (counts < self.rare_level) & (counts < _NEVER_RARE * len(self.rows))

    def _is_in(self, column: Column, members: list[float], gaps_count: bool) -> Floats:
        """Return a 0/1 indicator of the rows where a covariate is one of `members`.

        With `gaps_count`, missing values are marked too.
        """
        values = column.values[self.rows]
        return 1.0 * (np.isin(values, members) | (gaps_count & np.isnan(values)))

    def _filled(self, column: Column) -> Floats:
        """Return a column's values, with the weighted mean in place of missing ones."""
        values = column.values.take(self.rows)
        gaps = np.isnan(values)
        if gaps.any():
            values[gaps] = weighted_mean(values[~gaps], self.weights[~gaps])
        return values

    def _centred_product(self, *factors: Callable[[], Floats]) -> Floats:
        """Multiply two terms after centring each at its weighted mean.

        The product then does not depend on where either term has its zero.
        """
        first, second = (f() - weighted_mean(f(), self.weights) for f in factors)
        return first * second


def _hinge(values: Callable[[], Floats], knot: float) -> Floats:
    return hinge(values(), knot)


def _binary_term(column: Column, distinct: Floats) -> tuple[str, float]:
    """Return the name of a two-valued column's indicator, and the value coded as 1."""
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
