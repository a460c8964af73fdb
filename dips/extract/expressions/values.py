"""This module defines the value of an expression, and converts between its kinds."""

from dataclasses import dataclass, replace

import numpy as np

from dips.config.expressions import text_in_expression, words
from dips.config.expressions.tree import Constant, Name, Node
from dips.core.records import Flags, Floats
from dips.errors import DipsError, listing
from dips.extract.columns.categories import truth
from dips.extract.columns.column import Column


@dataclass(frozen=True)
class Value:
    """This record holds what one part of an expression comes to in every row.

    NaN is missing, and a flag is 1 for true and 0 for false.
    """

    node: Node
    kind: str  # number, flag, date, category, or text for a constant
    values: Floats
    column: Column | None = None  # if the part is a name
    # The least and the most that a count could be, given that some flags are missing.
    bounds: tuple[Floats, Floats] | None = None

    @property
    def range(self) -> tuple[Floats, Floats]:
        return self.bounds or (self.values, self.values)

    @property
    def description(self) -> str:
        """Return a clause for a message, such as "age holds numbers"."""
        if isinstance(self.node, Constant):
            kind = "text" if self.kind == "text" else f"a {self.kind}"
            return f"{self.node.text} is {kind}"
        if self.column and self.kind == "category":
            levels = listing(self.column.boxes or self.column.levels)
            return f"{self.node.text} holds categories ({levels})"
        verb = "holds" if isinstance(self.node, Name) else "gives"
        return f"{self.node.text} {verb} {self.kind}s"


def verdict(true: Flags, false: Flags) -> Floats:
    """Return 1 where a condition is true, 0 where it is false, and NaN elsewhere."""
    return np.where(true, 1.0, np.where(false, 0.0, np.nan))


def by_level(column: Column, numbers: list[float]) -> Floats:
    """Give each row of a category the number of its level, or NaN if it has none."""
    places = np.where(column.present, column.values, -1).astype(int)
    return np.array([*numbers, np.nan])[places]


def number_in(text: str) -> float | None:
    """Return the number that a text spells, or None if it spells none."""
    digits = text[1:] if text.startswith(("-", "+")) else text
    return float(text) if words.NUMBER.fullmatch(digits) else None


def _numbers(labels: list[str]) -> list[float] | None:
    found = [number for each in labels if (number := number_in(each)) is not None]
    return found if labels and len(found) == len(labels) else None


def _answers(labels: list[str]) -> list[float] | None:
    """Return 1 for each label that means yes and 0 for no, unless some mean neither."""
    found = [float(answer) for each in labels if (answer := truth(each)) is not None]
    # F beside N, with no yes, may be former and never.
    are_answers = len(found) == len(labels) and len({*found}) == min(len(found), 2)
    return found if labels and are_answers else None


def flag_of(column: Column) -> Floats | None:
    """Return a column as 1 and 0, or None unless it is 0/1, yes/no or true/false."""
    if column.kind == "number":
        is_flag = np.isin(column.values[column.present], (0, 1)).all()
        return column.values if is_flag else None
    if column.kind != "category" or column.boxes:
        return None
    labelled, coded = _answers(column.levels), _answers(column.codes)
    if labelled and coded and labelled != coded:  # as when 0 is labelled "Yes"
        return None
    return by_level(column, answers) if (answers := labelled or coded) else None


def as_flag(value: Value) -> Floats:
    """Return a value that is used as a condition, or refuse one that is no flag."""
    if value.kind == "flag":
        return value.values
    if value.column and (flag := flag_of(value.column)) is not None:
        return flag
    text = value.node.text
    if isinstance(value.node, Constant):
        example = "age >= 18 or stage in [1, 2]"
    elif value.column and value.kind == "category":
        first = next(iter(value.column.boxes or value.column.levels), "")
        example = f"{text} == {text_in_expression(first)}"
    else:
        example = f"{text} >= 2019-01-01" if value.kind == "date" else f"{text} > 0"
    raise DipsError(
        f"but {value.description}, where a condition or a flag (0/1, yes/no or "
        f"true/false) is needed. Write a comparison, such as {example}."
    )


def as_quantity(value: Value) -> Value:
    """Return a value as numbers or dates, for arithmetic or for putting in order.

    A category will do if its levels or its codes are numbers, or if it is a flag.
    """
    if value.kind in ("number", "date"):
        return value
    if value.kind == "flag":
        return replace(value, kind="number")
    column = value.column
    if column and not column.boxes:
        answers, codes = _answers(column.levels), _numbers(column.codes)
        # With 1 for yes and 2 for no, there is no telling which numbers are meant.
        agree = not (answers and codes) or answers == codes
        if numbers := _numbers(column.levels) or (agree and (answers or codes)):
            return Value(value.node, "number", by_level(column, numbers))
    advice = (
        "Compare it with ==, != or in [...] instead."
        if column
        else 'Write a number without quotes, and a name bare or as col("my name").'
    )
    raise DipsError(f"but {value.description}, where numbers are needed. {advice}")


def mismatch(first: Value, second: Value) -> DipsError:
    """Return the error for two values whose kinds do not go together."""
    advice = "Correct it."
    if "date" in (first.kind, second.kind):
        advice = "Write a date as 2019-01-01. One date minus another is days."
    return DipsError(f"but {first.description} and {second.description}. {advice}")
