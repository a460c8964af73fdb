"""This module puts a category's levels in the order in which a reader expects them."""

import re
from collections.abc import Sequence

from dips.extract.columns.categories import level_key

# Each scale lists its steps from the lowest, with a step's synonyms joined by bars.
_SCALES = (
    "none|no,very low,low,medium|moderate|intermediate|middle|normal,high,very high",
    "none|no|absent,mild,moderate,severe,very severe|critical",
    "never|non|non-smoker|never smoker,former|ex|past|ex-smoker|former smoker,"
    "current|current smoker",
    "never,rarely,sometimes|occasionally,often,always",
    "underweight,normal|normal weight|healthy,overweight,obese",
    "very poor,poor,fair,good,very good,excellent",
    "no,yes",
)
_NUMERALS = ("0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_STAGE = re.compile(
    rf"(?:[a-z]+ )?({'|'.join(_NUMERALS)}) ?([a-d]\d?)?"
)  # "stage iiib"
_NOT_KNOWN = {"other", "others", "unknown", "not known", "not recorded", "missing"}
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?|\d[\d,]*(?:\.\d+)?")
_BELOW = re.compile(r"^\W*(<|\u2264|under\b|below\b|less\b|up to\b)")
_ABOVE = re.compile(r"^\W*(>|over\b|above\b|more\b)")


def in_natural_order(levels: Sequence[str]) -> list[str]:
    """Sort levels that are ranges of a number or steps of a known scale.

    For example, "<50", "50-64" and "65+", or "low", "medium" and "high". Other levels
    keep their order, except that such as "other" and "unknown" go last.
    """
    keys = {level: level_key(level).casefold() for level in levels}
    last = [level for level in levels if keys[level] in _NOT_KNOWN]
    rest = [level for level in levels if level not in last]
    if all(_NUMBER.search(level) for level in rest) and any(
        _BELOW.search(keys[level]) or _ABOVE.search(keys[level]) for level in rest
    ):
        return sorted(rest, key=lambda level: _start(keys[level])) + last
    stages = {level: _STAGE.fullmatch(keys[level]) for level in rest}
    if all(stages.values()):
        return sorted(rest, key=lambda level: _stage(stages[level])) + last
    for scale in _SCALES:
        steps = enumerate(scale.split(","))
        places = {word: at for at, step in steps for word in step.split("|")}
        if all(keys[level] in places for level in rest):
            return sorted(rest, key=lambda level: places[keys[level]]) + last
    return rest + last


def _stage(found: re.Match[str] | None) -> tuple[int, str]:
    return (_NUMERALS.index(found[1]), found[2] or "") if found else (0, "")


def _start(level: str) -> tuple[float, int]:
    """Return a range's first number, and whether the range lies below or above it."""
    found = _NUMBER.search(level)
    number = float(found[0].replace(",", "")) if found else 0.0
    return number, bool(_ABOVE.search(level)) - bool(_BELOW.search(level))
