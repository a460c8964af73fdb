"""This module compares values. The answer is missing where a gap leaves it in doubt."""

from dataclasses import replace
from datetime import date
from difflib import get_close_matches

import numpy as np

from dips.config.expressions import hints, text_in_expression, words
from dips.config.expressions.tree import Constant, Name
from dips.core.naming import tidy
from dips.core.records import Floats
from dips.errors import DipsError, in_prose, listing
from dips.extract.coding import matching_levels
from dips.extract.columns.categories import level_key, truth
from dips.extract.columns.column import Column
from dips.extract.expressions.values import (
    Value,
    as_quantity,
    by_level,
    flag_of,
    mismatch,
    number_in,
    verdict,
)

_WORDS_FOR_MISSING = ("", ".", "na", "nan", "null", "none", "missing")
_ANSWERS = ("yes", "no", "true", "false")
_MOST_TO_SUGGEST_FROM = 30_000


def compare(left: Value, operator: str, right: Value) -> Floats:
    """Return whether one comparison, such as `age >= 18`, holds in each row."""
    if operator in ("==", "!="):
        equal = _equal(left, right)
        return equal if operator == "==" else 1 - equal
    if operator in (">", ">="):
        left, right = right, left
    (low, high), (other_low, other_high) = _ranges(left, right)
    if operator in ("<", ">"):
        return verdict(high < other_low, low >= other_high)
    return verdict(high <= other_low, low > other_high)


def is_among(value: Value, constants: list[Constant]) -> Floats:
    """Return whether each row's value is one of these constants."""
    if value.column and value.kind == "category":
        column = value.column
        found = {at for each in constants for at in _levels(value, column, each)}
        return by_level(column, [at in found for at in range(len(column.levels))])
    value = as_quantity(value)
    listed = np.unique(_numbers_like(value, constants))
    low, high = _by_the_day(value).range
    if value.bounds is None:
        return np.where(np.isnan(low), np.nan, np.isin(low, listed))
    listed = listed[listed % 1 == 0]
    possible = listed.searchsorted(high, "right") - listed.searchsorted(low)
    return verdict(possible == high - low + 1, possible == 0)


def _equal(left: Value, right: Value) -> Floats:
    for own, other in (left, right), (right, left):
        if isinstance(other.node, Constant):
            return is_among(own, [other.node])
        _refuse_ambiguity(own, other)
    first, second = left.column, right.column
    if first and second and first.kind == second.kind == "category":
        if first.boxes or second.boxes:
            raise mismatch(left, right)
        return _same_level(first, second)
    (low, high), (other_low, other_high) = _ranges(left, right)
    return verdict(
        (low == other_high) & (high == other_low),
        (high < other_low) | (low > other_high),
    )


def _refuse_ambiguity(own: Value, other: Value) -> None:
    """Refuse `sex == male` if male is both a column and one of the values of sex."""
    word, column = other.node, own.column
    is_word = isinstance(word, Name) and word.is_bare
    if is_word and column and column.kind == "category":
        assert isinstance(word, Name)
        if level_key(word.name) in map(level_key, column.boxes or column.levels):
            raise DipsError(
                f"but {word.name} is both a column and a value of {own.node.text}. "
                f"Write {text_in_expression(word.name)} for the value, or "
                f'col("{word.name}") for the column.'
            )


def _same_level(first: Column, second: Column) -> Floats:
    """Return whether two categories have the same level in each row."""
    own, other = flag_of(first), flag_of(second)
    if own is None or other is None:
        # Levels that either column keeps apart must not be merged here.
        are_apart = any(
            len({*map(level_key, each.levels)}) < len(each.levels)
            for each in (first, second)
        )
        key = tidy if are_apart else level_key
        places: dict[str, int] = {}
        own, other = (
            by_level(
                c, [places.setdefault(key(each), len(places)) for each in c.levels]
            )
            for c in (first, second)
        )
    return np.where(np.isnan(own + other), np.nan, own == other)


def _ranges(left: Value, right: Value) -> list[tuple[Floats, Floats]]:
    """Return the ranges of two values on one scale, or refuse values that have none."""
    for step, (own, other) in (1, (left, right)), (-1, (right, left)):
        if isinstance(other.node, Constant) and own.kind != "text":
            own = as_quantity(own)
            number = np.broadcast_to(_numbers_like(own, [other.node]), len(own.values))
            return [_by_the_day(own).range, (number, number)][::step]
    left, right = as_quantity(left), as_quantity(right)
    if left.kind != right.kind:
        raise mismatch(left, right)
    return [left.range, right.range]


def _by_the_day(value: Value) -> Value:
    """Drop the time of day, so that noon on 31 December is still `<= 2019-12-31`."""
    if value.kind != "date":
        return value
    return replace(value, values=np.floor(value.values))


def _numbers_like(value: Value, constants: list[Constant]) -> Floats:
    """Return constants as the numbers with which this value is to be compared."""
    numbers = np.array([_number_like(value, each) for each in constants])
    if value.column and value.kind == "number":
        known = value.values[value.column.present]
        # Stata and SAS often store 6.1 in single precision, where it is under 6.1.
        if (known % 1 != 0).any() and (known == known.astype(np.float32)).all():
            return numbers.astype(np.float32).astype(float)
    return numbers


def _number_like(value: Value, constant: Constant) -> float:
    """Read a constant as a number or a date, whichever the value holds."""
    if constant.kind == value.kind:
        return constant.number
    text = constant.spelling.strip()
    if constant.kind == "text" and value.kind == "number":
        if number_in(text) is not None:
            raise DipsError(
                f"but {value.node.text} was read as numbers, so 010 and 10 would be "
                "the same. List it under `categorical` to keep its text, or remove "
                f"the quotes from {text}."
            )
        known = value.values[~np.isnan(value.values)]
        # Not an initial: where sex is 0 or 1, F must not be taken for false.
        if text.lower() in _ANSWERS and np.isin(known, (0, 1)).all():
            return float(bool(truth(text)))
    if constant.kind == "text" and words.DATE.fullmatch(text) and value.kind == "date":
        try:
            return (date.fromisoformat(text) - date(1970, 1, 1)).days
        except ValueError:
            raise DipsError(
                f"but {text} is not a date. Write year-month-day."
            ) from None
    if text.lower() in _WORDS_FOR_MISSING:
        raise DipsError(f"but {value.description}. {hints.ABOUT_GAPS}")
    raise mismatch(value, Value(constant, constant.kind, np.empty(0)))


def _levels(value: Value, column: Column, constant: Constant) -> list[float]:
    """Return the levels that a constant names: one, or all that have a box ticked."""
    if not column.boxes:
        return [_level(value, column, constant)]
    boxes = replace(column, levels=[*column.boxes])
    return column.boxes[boxes.levels[_level(value, boxes, constant)]]


def _level(value: Value, column: Column, constant: Constant) -> int:
    """Return the position of the level that a constant names by label or by code."""
    wanted, levels = tidy(constant.spelling), column.levels
    merged = (level for level, each in column.merged.items() if wanted in each)
    spelling = next(merged, wanted)
    found = {
        names.index(spelling) for names in (levels, column.codes) if spelling in names
    } or _loosely_matching(column, wanted)
    if len(found) == 1:
        return found.pop()
    if found:
        shown = [
            f"{levels[at]!r}" + (f" (code {column.codes[at]})" if column.codes else "")
            for at in sorted(found)
        ]
        fix = "list the column under `numeric` to compare its codes" * bool(
            column.codes
        )
        raise DipsError(
            f"but in {value.node.text}, {wanted!r} could be {' or '.join(shown)}. "
            f"Spell it exactly{', or ' * bool(fix)}{fix}."
        )
    by_key = {level_key(each): each for each in levels[:_MOST_TO_SUGGEST_FROM]}
    near = get_close_matches(level_key(wanted), by_key, cutoff=0.55)
    advice = "Correct or remove it."
    if wanted.lower() in _WORDS_FOR_MISSING:
        advice = hints.ABOUT_GAPS
    elif near:
        options = in_prose(text_in_expression(by_key[key]) for key in near)
        advice = f"The nearest {'are' if near[1:] else 'is'} {options}. {advice}"
    raise DipsError(
        f"but {value.node.text} never has the value {wanted!r}. Its values are "
        f"{listing(levels, 12)}. {advice}"
    )


def _loosely_matching(column: Column, wanted: str) -> set[int]:
    """Return the levels that a value names in another spelling.

    An initial stands for yes or no only among such words. Otherwise `sex == F` would
    mean false, and pick whichever sex has the code 0.
    """
    key = level_key(wanted)
    is_initial = len(key) == 1 and key.isalpha()
    is_spelt = key in map(level_key, (*column.levels, *column.codes))
    are_answers = all(level_key(each) in _ANSWERS for each in column.levels)
    if is_initial and not is_spelt:
        return (
            matching_levels(replace(column, codes=[]), wanted) if are_answers else set()
        )
    return matching_levels(column, wanted)
