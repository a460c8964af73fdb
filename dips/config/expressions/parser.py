"""This module parses an expression into a tree, or says what is wrong with its syntax.

Each line of the grammar is a method below. Operators bind as they do in Python.

    either      both ("or" both)*
    both        negation ("and" negation)*
    negation    "not" negation | comparison
    comparison  sum (("==" | "!=" | "<" | "<=" | ">" | ">=") sum)*
                | sum "not"? "in" "[" value, ... "]"
    sum         product (("+" | "-") product)*
    product     signed (("*" | "/") signed)*
    signed      ("+" | "-") signed | atom ("**" signed)?
    atom        constant | name | function "(" argument, ... ")" | "(" either ")"
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import NoReturn

from dips.config.expressions import hints, words
from dips.config.expressions.tree import Constant, Name, Node, Operation, names_in
from dips.errors import DipsError

_DEEPEST = 30  # well within Python's limit on recursion
_LONGEST_SHOWN = 200
_SPACE = re.compile(r"\s*")
_COMPARISON = r"==(?!=)|!=|<=|>=|<(?!>)|>"
_ITEM = re.compile(r"(?:[\w.:*?]|\[[^\],()]+\])+")
_EPOCH = date(1970, 1, 1)
_QUOTE_IT = (
    "Put an operator between two terms, a value with spaces or signs in quotes, and "
    'such a name in col("...").'
)


def parse(expression: str) -> Node:
    """Return an expression's tree. An error's message follows on from `described`."""
    return _Parser(words.for_display(expression)).whole()


def described(expression: str, derived_name: str | None = None) -> str:
    """Return the start of a message about a condition, or about a derived covariate."""
    text = words.for_display(expression)
    if len(text) > _LONGEST_SHOWN:
        text = text[:_LONGEST_SHOWN] + " ..."
    if derived_name is None:
        return f"`eligible` has the condition `{text}`"
    return f"`derived` defines {derived_name!r} as `{text}`"


def _keyword(word: str) -> str:
    return rf"{word}(?![\w.:])"


class _Parser:
    """This class reads one expression from left to right, by recursive descent."""

    def __init__(self, source: str) -> None:
        self.source, self.at, self.depth = source, 0, 0

    def whole(self) -> Node:
        if not self.source:
            raise DipsError("which is empty. Fill it in, or remove it.")
        node = self._either()
        if self.at < len(self.source):
            self._unexpected("an operator", _QUOTE_IT)
        if not any(names_in(node)):
            raise DipsError(
                "which names no column. Write a column's name without quotes, or as "
                'col("my name").'
            )
        return node

    def _take(self, pattern: str | re.Pattern[str]) -> str:
        """Move past a match and the space after it. Return the match, or else ""."""
        if isinstance(pattern, str):
            pattern = re.compile(pattern, re.IGNORECASE)
        if not (found := pattern.match(self.source, self.at)):
            return ""
        space = _SPACE.match(self.source, found.end())
        assert space
        self.at = space.end()
        return found[0]

    def _since(self, start: int) -> str:
        return self.source[start : self.at].strip()

    def _unexpected(self, wanted: str, advice: str) -> NoReturn:
        """Refuse whatever comes next, saying what should have come in its place."""
        rest = self.source[self.at :]
        if not rest:
            raise DipsError(
                f"which ends where {wanted} should follow. Complete it. "
                + hints.ABOUT_YAML
            )
        if foreign := hints.foreign_syntax(rest):
            raise DipsError(f"in which {foreign[0]!r} is not an operator. {foreign[1]}")
        if rest[0] in "'\"`" and not words.QUOTED.match(rest):
            raise DipsError("in which a quote is never closed. Close it.")
        if rest[0] in ")]" and wanted == "an operator":
            advice = f"Match the brackets. {hints.ABOUT_YAML}"
        raise DipsError(f"which has {rest[:20]!r} where {wanted} should be. {advice}")

    def _close(self, bracket: str, advice: str = _QUOTE_IT) -> None:
        if not self._take(re.escape(bracket)):
            self._unexpected(repr(bracket), advice)

    def _nested(self, read: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise DipsError(
                f"which is nested more than {_DEEPEST} deep. Simplify it, or define "
                "its parts under `derived`."
            )
        node = read()
        self.depth -= 1
        return node

    def _run(self, kind: str, operator: str, read: Callable[[], Node]) -> Node:
        """Read one operand, or several that have this operator between them."""
        start, operands, operators = self.at, [read()], []
        while found := self._take(operator):
            operators.append(found)
            operands.append(read())
        if not operators:
            return operands[0]
        return Operation(self._since(start), kind, (*operands,), (*operators,))

    def _listed(self, read: Callable[[], Node]) -> list[Node]:
        """Read items that have commas between them, and perhaps one after the last."""
        items = [read()]
        while self._take(",") and not self.source.startswith((")", "]"), self.at):
            items.append(read())
        return items

    def _either(self) -> Node:
        return self._run("or", _keyword("or"), self._both)

    def _both(self) -> Node:
        return self._run("and", _keyword("and"), self._negation)

    def _negation(self) -> Node:
        start = self.at
        if not self._take(_keyword("not")):
            return self._comparison()
        operand = self._nested(self._negation)
        return Operation(self._since(start), "not", (operand,))

    def _comparison(self) -> Node:
        start, node = self.at, self._run("compare", _COMPARISON, self._sum)
        if isinstance(node, Operation) and node.kind == "compare":
            return node
        if not (operator := self._take(r"(not\s+)?" + _keyword("in"))):
            return node
        if not self._take(r"\["):
            self._unexpected("a list", "Write it in square brackets: sex in [F, M].")
        values = self._listed(self._value)
        self._close("]", "Put commas between values, and quotes around any with signs.")
        node = Operation(self._since(start), "in", (node, *values))
        is_negated = operator.lower() != "in"
        return Operation(node.text, "not", (node,)) if is_negated else node

    def _sum(self) -> Node:
        return self._run("arithmetic", r"[-+]", self._product)

    def _product(self) -> Node:
        return self._run("arithmetic", r"\*(?!\*)|/", self._signed)

    def _signed(self) -> Node:
        start = self.at
        if sign := self._take(r"[-+]"):
            operand = self._nested(self._signed)
            if sign == "+":
                return operand
            if isinstance(operand, Constant) and operand.kind == "number":
                spelling = f"-{operand.spelling}".removeprefix("--")
                return Constant(self._since(start), "number", spelling, -operand.number)
            return Operation(self._since(start), "negate", (operand,))
        base = self._atom()
        if not self._take(r"\*\*"):
            return base
        power = self._nested(self._signed)
        return Operation(self._since(start), "arithmetic", (base, power), ("**",))

    def _atom(self) -> Node:
        start = self.at
        if self._take(r"\("):
            inner = self._nested(self._either)
            self._close(")")
            return replace(inner, text=self._since(start))
        if node := self._constant() or self._column():
            return node
        word = self._take(words.WORD)
        if not word or word.lower() in words.KEYWORDS:
            self.at = start
            self._unexpected(
                "a name or a value",
                "Add one, or put quotes around a value. A glob belongs in any(...).",
            )
        if self._take(r"\("):
            return self._call(word, start)
        return Name(word, word, is_bare=True)

    def _constant(self) -> Constant | None:
        if text := self._take(words.QUOTED):
            return Constant(text, "text", words.unquoted(text))
        if text := self._take(words.DATE):
            try:
                days = (date.fromisoformat(text) - _EPOCH).days
            except ValueError:
                raise DipsError(
                    f"in which {text} is not a date. Write year-month-day."
                ) from None
            return Constant(text, "date", text, days)
        if text := self._take(words.NUMBER):
            if math.isinf(float(text)):
                raise DipsError(f"in which {text[:20]} is too large. Correct it.")
            return Constant(text, "number", text, float(text))
        return None

    def _column(self) -> Name | None:
        """Read col("name"), to which a name in backticks has been rewritten."""
        start = self.at
        if not self._take(r"col\s*\("):
            return None
        if not (quoted := self._take(words.QUOTED)):
            self._unexpected("a name in quotes", 'Write col("my name").')
        self._close(")")
        return Name(self._since(start), words.unquoted(quoted))

    def _value(self) -> Node:
        """Read one value of a list, where a bare word is text."""
        if self.source.startswith(("-", "+"), self.at):
            start = self.at
            if isinstance(signed := self._signed(), Constant):
                return signed
            self.at = start
        if constant := self._constant():
            return constant
        if not (word := self._take(words.WORD)):
            self._unexpected("a value", "List numbers, dates, words or quoted text.")
        return Constant(word, "text", word)

    def _item(self) -> Node:
        """Read one name or glob of any() or count()."""
        if name := self._column():
            return name
        if quoted := self._take(words.QUOTED):
            return Name(quoted, words.unquoted(quoted), may_be_glob=True)
        if not (word := self._take(_ITEM)):
            self._unexpected("a name or a glob", "List flags or codes: any(dx*, ckd).")
        return Name(word, word, may_be_glob=True)

    def _call(self, written: str, start: int) -> Node:
        """Read a function's arguments, from after its opening parenthesis."""
        if (function := written.lower()) not in hints.FUNCTIONS:
            raise DipsError(
                f"but there is no function {written!r}. {hints.about_function(written)}"
            )
        if function in ("any", "count"):
            operands = self._listed(self._item)
            self._close(
                ")",
                f"{function}() takes only names and globs. Quote one that has spaces "
                "or signs, and join comparisons with or.",
            )
        else:
            operands = self._listed(lambda: self._nested(self._either))
            self._close(")")
            if (len(operands) > 1) != (several := function in ("min", "max")):
                number = "two or more arguments" if several else "one argument"
                raise DipsError(f"but {function}() takes {number}. Correct it.")
        return Operation(self._since(start), function, (*operands,))
