"""This module works out an expression's value in every row, by walking its tree.

Logic has three values, as in SQL and R. A condition on a missing value is unknown,
unless the answer is the same whatever that value is: true or unknown is true.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from dips.config.expressions.tree import Constant, Name, Node, Operation, names_in
from dips.core.records import Flags, Floats
from dips.errors import DipsError
from dips.extract.expressions.comparisons import compare, is_among
from dips.extract.expressions.scope import Scope
from dips.extract.expressions.values import (
    Value,
    as_flag,
    as_quantity,
    mismatch,
    verdict,
)

_LARGEST = 1e100  # as for a column of the extract
_LOOSER_THAN_A_TEST = ("and", "or", "not", "compare", "in")
_ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
_WITH_DATES = {
    ("date", "-", "date"): "number",
    ("date", "-", "number"): "date",
    ("date", "+", "number"): "date",
    ("number", "+", "date"): "date",
}


@dataclass(frozen=True)
class Fault:
    """A fault is arithmetic that has no answer, such as a division by zero.

    It is an error only in rows whose value is needed, which is known only later.
    """

    subject: str
    finding: str
    guard: str  # a condition that leaves out the rows with the fault, if there is one

    def message(self, places: str) -> str:
        fix = "Correct the expression."
        if self.guard:
            condition = json.dumps(self.guard, ensure_ascii=False)
            fix = (
                "Correct those values, or list them under `missing_values`. To leave "
                f"those patients out instead, add {condition} to `eligible`, before "
                "any condition that needs this result."
            )
        return f"{self.subject}, but {self.finding} ({places}). {fix}"


Faults = dict[Fault, Flags]  # the rows that have each


class Evaluator:
    """An evaluator works out one formula, and notes its faults in `faults`.

    `inherited` holds the faults of the derived covariates, by position in the header.
    """

    def __init__(self, scope: Scope, inherited: Mapping[int, Faults]) -> None:
        self.scope, self.inherited = scope, inherited
        self.faults: Faults = {}

    def value(self, node: Node) -> Value:
        """Return the value of an expression, or of a part of one."""
        if isinstance(node, Constant):
            return Value(node, node.kind, np.broadcast_to(node.number, self.scope.rows))
        if isinstance(node, Name):
            if (found := self._named(node)) is None:
                raise self.scope.unknown(node)
            return found
        with np.errstate(all="ignore"):
            return self._operation(node)

    def _operation(self, node: Operation) -> Value:
        first, *others = node.operands
        match node.kind:
            case "and" | "or":
                return Value(node, "flag", self._logic(node))
            case "not":
                return Value(node, "flag", 1 - as_flag(self.value(first)))
            case "compare":
                return Value(node, "flag", self._chain(node))
            case "in":
                listed = [each for each in others if isinstance(each, Constant)]
                return Value(node, "flag", is_among(self.value(first), listed))
            case "missing":
                if isinstance(first, Constant):
                    raise DipsError(
                        f"but {first.text} is never missing. Write a column's name "
                        'without quotes, or as col("my name").'
                    )
                return Value(node, "flag", 1.0 * np.isnan(self.value(first).values))
            case "any" | "count":
                return self._tally(node)
            case "min" | "max":
                return self._extreme(node)
            case "negate":
                return Value(node, "number", -self._numbers(first))
            case "log":
                values = self._numbers(first)
                finding = f"{first.text} is zero or negative, and has no log"
                self._note(bad := values <= 0, finding, first, "> 0")
                return Value(node, "number", np.where(bad, np.nan, np.log(values)))
        return self._arithmetic(node)

    def _named(self, name: Name) -> Value | None:
        if (column := self.scope.find(name)) is None:
            return None
        self._inherit([name])
        return Value(name, column.kind, column.values, column)

    def _inherit(self, names: Iterable[Name]) -> None:
        for name in names:
            for at in self.scope.formula.columns[name]:
                self._add(self.inherited.get(at, {}))

    def _add(self, faults: Faults) -> None:
        for fault, rows in faults.items():
            self.faults[fault] = self.faults.get(fault, False) | rows

    def _note(self, rows: Flags, finding: str, culprit: Node, test: str) -> None:
        """Record a fault in some rows. `test` is what `culprit` should have met."""
        if rows.any():
            text = culprit.text
            if isinstance(culprit, Operation) and culprit.kind in _LOOSER_THAN_A_TEST:
                text = f"({text})"
            guard = f"{text} {test} or missing({text})"
            guard *= any(names_in(culprit)) and bool(test)
            self._add({Fault(self.scope.formula.subject, finding, guard): rows})

    def _numbers(self, node: Node) -> Floats:
        value = as_quantity(self.value(node))
        if value.kind == "date":
            raise DipsError(
                f"but {value.description}, where numbers are needed. Subtract another "
                "date from it, to get days."
            )
        return value.values

    def _logic(self, node: Operation) -> Floats:
        """Join conditions with `and` or with `or`.

        A row that one condition settles has no fault from another, so that
        `height > 0 and weight / height > 30` can be judged for everyone.
        """
        outer, flags, found = self.faults, [], []
        deciding = float(node.kind == "or")
        settled = np.zeros(self.scope.rows, bool)
        for operand in node.operands:
            self.faults = {}
            flags.append(as_flag(self.value(operand)))
            faulty = reduce(np.logical_or, self.faults.values(), np.zeros_like(settled))
            settled |= (flags[-1] == deciding) & ~faulty
            found.append(self.faults)
        self.faults = outer
        for faults in found:
            self._add({fault: rows & ~settled for fault, rows in faults.items()})
        return _joined(flags, deciding)

    def _chain(self, node: Operation) -> Floats:
        """Judge `a < b < c` as `a < b and b < c`."""
        found = [
            self._named(each)
            if isinstance(each, Name) and each.is_bare
            else self.value(each)
            for each in node.operands
        ]
        sides = pairwise(zip(node.operands, found, strict=True))
        flags = [
            compare(self._side(*left, right[1]), sign, self._side(*right, left[1]))
            for sign, (left, right) in zip(node.operators, sides, strict=True)
        ]
        return _joined(flags, 0.0)

    def _side(self, node: Node, value: Value | None, other: Value | None) -> Value:
        """Return one side of a comparison. A word that names nothing is a value."""
        if value is not None:
            return value
        assert isinstance(node, Name)
        if other is None or isinstance(other.node, Constant):
            raise self.scope.unknown(node)
        word = self.value(Constant(node.text, "text", node.name))
        if other.kind != "category":
            try:
                compare(other, "==", word)
            except DipsError:
                is_gap = node.name.lower() in ("na", "nan", "null", "none")
                if is_gap:
                    raise
                unknown = self.scope.unknown(node)
                raise DipsError(
                    f"{unknown} It cannot be a value, since {other.description}."
                ) from None
        return word

    def _tally(self, node: Operation) -> Value:
        items = [*names_in(node)]
        true, unknown = self.scope.tally(items)
        self._inherit(items)
        if node.kind == "any":
            return Value(node, "flag", verdict(true > 0, unknown == 0))
        values = np.where(unknown > 0, np.nan, true)
        return Value(node, "number", values, bounds=(true, true + unknown))

    def _extreme(self, node: Operation) -> Value:
        first, *others = (as_quantity(self.value(each)) for each in node.operands)
        values, pick = first.values, np.minimum if node.kind == "min" else np.maximum
        for other in others:
            if other.kind != first.kind:
                raise mismatch(first, other)
            values = pick(values, other.values)
        return Value(node, first.kind, values)

    def _arithmetic(self, node: Operation) -> Value:
        left = as_quantity(self.value(node.operands[0]))
        for sign, operand in zip(node.operators, node.operands[1:], strict=True):
            right, kind = as_quantity(self.value(operand)), "number"
            if "date" in (left.kind, right.kind):
                kind = _WITH_DATES.get((left.kind, sign, right.kind), "")
                if not kind:
                    raise mismatch(left, right)
            a, b = left.values, right.values
            # NumPy takes 1 ** NaN and NaN ** 0 to be 1.
            gaps = np.isnan(a) | np.isnan(b) | self._undefined(left, sign, right)
            values = np.where(gaps, np.nan, _ARITHMETIC[sign](a, b))
            huge = np.abs(values) > _LARGEST
            self._note(huge, f"{node.text} is too large to work with", node, "")
            left = Value(node, kind, np.where(huge, np.nan, values))
        return left

    def _undefined(self, left: Value, sign: str, right: Value) -> Flags:
        """Note and mark the rows in which a quotient or a power does not exist."""
        a, b, base = left.values, right.values, left.node
        if sign == "/":
            divisor = _without_power(right.node)
            finding = f"it divides by zero where {divisor.text} is 0"
            self._note(b == 0, finding, divisor, "!= 0")
            return b == 0
        if sign != "**":
            return np.zeros(len(a), bool)
        zero, negative = (a == 0) & (b < 0), (a < 0) & (b % 1 > 0)
        self._note(zero, f"it divides by zero where {base.text} is 0", base, "!= 0")
        finding = f"{base.text} is negative, and has no fractional power"
        self._note(negative, finding, base, ">= 0")
        return zero | negative


def _joined(flags: list[Floats], deciding: float) -> Floats:
    """Join flags with `or` if one that is 1 decides the answer, and `and` if 0 does."""
    decided = reduce(np.logical_or, (each == deciding for each in flags))
    known = ~reduce(np.logical_or, map(np.isnan, flags))
    return np.where(decided, deciding, np.where(known, 1 - deciding, np.nan))


def _without_power(node: Node) -> Node:
    """Return `height` for `height ** 2`, since one is zero where the other is."""
    if isinstance(node, Operation) and node.operators == ("**",):
        base, power = node.operands
        if isinstance(power, Constant) and power.number > 0:
            return base
    return node
