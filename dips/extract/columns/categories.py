"""This module turns text labels into levels, merging the spellings of one level.

Two levels wrongly kept apart cost a little precision; two wrongly merged leave
confounding. So a merge needs the support of the whole column.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dips.core.naming import tidy

# Each vocabulary's words for true, and for false.
_VOCABULARIES = (
    (("yes", "y"), ("no", "n")),
    (("true", "t"), ("false", "f")),
    (("1", "1.0"), ("0", "0.0")),
)
_TRUTH = {
    word: answer
    for vocabulary in _VOCABULARIES
    for answer, words in zip((True, False), vocabulary, strict=True)
    for word in words
}
# The initials of sex, and of yes or no. Case means nothing in a column of these.
_INITIALS = (set("mfuox"), {*"yntfu", "yes", "no"})
# AA, Aa and aa are three genotypes, not three spellings.
_GENOTYPE = re.compile(r"(([a-z])/?\2)+", re.IGNORECASE)
_COMMON_ROWS, _COMMON_SHARE = 10, 0.02


def truth(label: str) -> bool | None:
    """Return True for a label that means yes, False for no, and otherwise None.

    "Yes", "Y", "true", "T" and "1" all mean yes, in any case.
    """
    return _TRUTH.get(level_key(label).casefold())


def level_key(label: str) -> str:
    """Return a label in the standard form by which its spellings are compared.

    Case and a final full stop are dropped, so "Male." and "male" are equal. A genotype
    such as "Aa" keeps its case.
    """
    label = _plain(label)
    return label if _GENOTYPE.fullmatch(label) else label.casefold()


def _plain(label: str) -> str:
    """Normalise a label's spaces and Unicode, and drop a final full stop."""
    label = unicodedata.normalize("NFKC", tidy(label)).replace("\u2019", "'")
    return label.removesuffix(".")


def natural_order(key: str) -> tuple[list[str], str]:
    """Return a sort key that orders numbers within text by value, so 2 precedes 10."""
    parts = re.split(r"(\d+)", key)
    return [part.zfill(20) if part.isdigit() else part for part in parts], key


@dataclass
class Levels:
    """This record holds a category's levels, and the spellings that each covers."""

    names: list[str] = field(default_factory=list)  # each in its commonest spelling
    position: dict[str, int] = field(default_factory=dict)  # each tidied label's level
    merged: dict[str, list[str]] = field(default_factory=dict)  # a level's spellings
    # Groups of common spellings that may or may not be one level.
    kept_apart: list[list[str]] = field(default_factory=list)
    merged_in_doubt: list[list[str]] = field(default_factory=list)


def merge_spellings(rows: Counter[str], *, declared: bool) -> Levels:
    """Group a column's labels into levels, merging those that are spellings of one.

    "Male" and "MALE" are merged, as are "Y" and "yes". Codes such as "G30" and "g30"
    are kept apart if case seems to matter in the column. `rows` counts the rows of each
    tidied label. `declared` is whether the column is under `categorical`, in which case
    two common spellings are never merged.
    """
    if whole := all(re.fullmatch(r"-?\d+([.,]0{1,2})?", label) for label in rows):
        # A column of whole numbers with gaps is often saved as 1.0, 2.0.
        groups = _grouped(rows, lambda label: re.split("[.,]", label)[0])
    elif _is_yes_or_no({*map(level_key, rows)}):
        groups = _grouped(rows, lambda label: str(truth(label)))
    else:
        groups = _grouped(rows, level_key)
    fewest = min(_COMMON_ROWS, _COMMON_SHARE * rows.total())
    common = [[s for s in group if rows[s] >= fewest] for group in groups.values()]
    rivals = [spellings for spellings in common if len(spellings) > 1]
    levels, is_prose = Levels(), whole or _is_prose(rows)
    sloppy = len(rivals) == sum(map(bool, common)) > 1 and not _has_digit(rows)
    case_matters = not (is_prose or sloppy) and (rivals or _mixes_cases(groups))
    for key in sorted(groups, key=natural_order):
        parts = [groups[key]]
        if case_matters:
            parts = [*_grouped(groups[key], _plain).values()]
        if declared:
            parts = [each for part in parts for each in _apart(part, rows, fewest)]
        for part in sorted(parts):
            part.sort(key=lambda label: (-rows[label], label))
            name = key if whole and len(parts) == 1 else part[0]
            levels.position |= dict.fromkeys(part, len(levels.names))
            levels.names.append(name)
            if len(part) > 1:
                levels.merged[name] = part
    for group in rivals:
        if len({levels.position[label] for label in group}) > 1:
            levels.kept_apart.append(group)
        elif not is_prose or {"y", "t"} <= {*map(level_key, group)}:
            levels.merged_in_doubt.append(group)
    return levels


def _grouped(labels: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for label in sorted(labels):
        groups[key(label)].append(label)
    return groups


def _apart(spellings: list[str], rows: Counter[str], fewest: float) -> list[list[str]]:
    """Split similar spellings into groups, one for each spelling that is common.

    Spellings with under `fewest` rows join the commonest one.
    """
    first, *others = sorted(spellings, key=lambda label: (-rows[label], label))
    rare = [label for label in others if rows[label] < fewest]
    return [[first, *rare], *([label] for label in others if label not in rare)]


def _is_yes_or_no(keys: set[str]) -> bool:
    """Return whether all of a column's labels are ways to write yes or no.

    A letter or digit counts only if its opposite is there too. Without T, an F may mean
    "former".
    """
    return keys <= _TRUTH.keys() and all(
        bool(keys & {*yes}) == bool(keys & {*no})
        or keys & {*yes, *no} <= {"yes", "no", "true", "false"}
        for yes, no in _VOCABULARIES
    )


def _is_prose(rows: Counter[str]) -> bool:
    """Return whether a column's labels are ordinary words rather than codes.

    The case of a word is only a matter of style, so its spellings can be merged.
    """
    keys = {*map(level_key, rows)}
    if keys <= _TRUTH.keys() or any(keys <= initials for initials in _INITIALS):
        return True
    lettered = [label for label in rows if label.lower() != label.upper()]
    return 2 * sum(rows[label] for label in lettered if _has_word(label)) >= sum(
        rows[label] for label in lettered
    )


def _has_word(label: str) -> bool:
    """Return whether a label contains something that looks like a word, not a code."""
    return any(
        len(word) > 6
        or word.lower() == "no"
        or (len(word) > 2 and (word.islower() or word.isupper() or word.istitle()))
        for word in re.findall(r"\w+", _plain(label).replace("_", " "))
        if word.isalpha()
    )


def _has_digit(labels: Iterable[str]) -> bool:
    return any(re.search(r"\d", label) for label in labels)


def _mixes_cases(groups: dict[str, list[str]]) -> bool:
    """Return whether a column's codes use both upper and lower case, as Read codes do.

    Each case must occur in over a tenth of the codes that are written in only one way.
    If so, case has a meaning, and codes that differ by it are different.
    """
    lone = [group[0] for group in groups.values() if len(group) == 1]
    upper = sum(label != label.lower() for label in lone)
    lower = sum(label != label.upper() for label in lone)
    return min(upper, lower) > len(lone) / 10
