"""This module defines the parts of a parsed expression.

A run such as a + b + c is one part with three operands, so that a tree is only as deep
as its expression is nested, however long that is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Constant:
    """A constant is a number, a date or a text that the expression spells out."""

    text: str  # as the expression has it, here and in every other part
    kind: Literal["number", "date", "text"]
    spelling: str  # without any quotes, so that 010 can be told from 10
    number: float = float("nan")  # for a date, its days since 1970


@dataclass(frozen=True)
class Name:
    """A name stands for a column, a derived covariate or a code."""

    text: str
    name: str
    is_bare: bool = False  # if so, it may be a value, as F is in `sex == F`
    may_be_glob: bool = False


@dataclass(frozen=True)
class Operation:
    """An operation applies operators, or a function, to its operands.

    For "arithmetic" and "compare", `operators` has the one between each two operands.
    For "in", the operands after the first are the list's constants.
    """

    text: str
    kind: str  # one of those three, "negate", "and", "or", "not", or a function's name
    operands: tuple["Node", ...]
    operators: tuple[str, ...] = ()


Node = Constant | Name | Operation


def names_in(node: Node) -> Iterator[Name]:
    """Yield every name in an expression, from left to right."""
    if isinstance(node, Name):
        yield node
    elif isinstance(node, Operation):
        for operand in node.operands:
            yield from names_in(operand)
