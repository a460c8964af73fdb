"""This module has the shapes of codes, and the blunt rules for their spellings.

A blunt rule drops one difference from any code, whether or not that is safe.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from dips.core.naming import tidy
from dips.extract.codes.digits import in_full

FILLER = "._- #~*+!\u2020"  # with the marks of ICD-10's dagger and asterisk codes
ICD10 = re.compile(r"(?i)([A-Z]\d[\dAB])(?:[.,_ -]?([\dX][\dA-Z]{0,3}))?")
ICD10_DOTTED = re.compile(r"(?i)[A-Z]\d[\dAB]\.([\dX][\dA-Z]{0,3})")
ICD9 = re.compile(r"\d{3}(\.?\d\d?)?")
ICD9_CAUSE = re.compile(r"(?i)E\d{3}\.\d")
CAUSE_OR_ICD10 = re.compile(r"(?i)E[089]\d\d\d?")  # E848 is not always E84.8
ATC = re.compile(r"(?i)[A-Z]\d\d[A-Z]{2}\d\d")
DOTTED_NUMBER = re.compile(r"(\d{2,3})\.(\d\d?)")
FLOAT = re.compile(r"(\d+)\.0+")
NDC = re.compile(r"(\d{4,5})-(\d{3,4})-(\d\d?)")
# Read codes have five characters, are padded with dots, and may have a term's number.
READ = re.compile(r"(?=.{5}(\d\d)?$)[A-Za-z\d]+\.*(\d\d)?")
READ_PADDED = re.compile(r"(?=.{5}(\d\d)?$)[A-Za-z\d]{1,4}\.+(?<=^.{5})(\d\d)?")
READ_STEM = re.compile(r"[A-Za-z\d]+\.*(\d\d)?")
READ_MIXED_CASE = re.compile(
    r"(?=.*[A-Z])(?=.*[a-wyz])(?=.*\d|X)[A-Za-z\d]{3,5}\.*(00|1\d)?"
)
NAME = re.compile(r"[^\W\d_]{6}|[^\W\d_]{3}.* | .*[^\W\d_]{3}")
_MARK = r"""[.,_/ :='"-]"""  # with those of ="0389", by which Excel is told to keep a 0
_X_PADDED = re.compile(r"(.*\d)\.?[Xx]+")


def without_padding(code: str) -> str:
    if code[-1] in FILLER:  # but ER+ is not ER-
        code = code.rstrip(FILLER if re.search(r"\d", code) else "._ ") or code
    return (
        match[1] if code[-1] in "Xx" and (match := _X_PADDED.fullmatch(code)) else code
    )


def without_punctuation(code: str) -> str:
    """Drop a code's dots, dashes and spaces, but not the point of a dose in a name."""
    marks = rf"(?<!\d){_MARK}|{_MARK}(?!\d)" if NAME.search(code) else _MARK
    inner = code.rstrip(FILLER)
    return re.sub(marks, "", inner) + code[len(inner) :]


def without_trailing_zeros(code: str) -> str:
    return re.sub(r"(?<=\d)\.0+$|(?<=\.\d)0+$", "", code) if code[-1] == "0" else code


# In the order in which they are applied.
BLUNT: dict[str, Callable[[str], str]] = {
    "case": str.upper,
    "trailing_zeros": without_trailing_zeros,
    "padding": without_padding,
    "punctuation": lambda code: code if code.isalnum() else without_punctuation(code),
    "leading_zeros": lambda code: code.lstrip("0") or code[-1],
}


def ignoring(differences: Collection[str], code: str) -> str:
    for difference, rule in BLUNT.items():
        if difference in differences:
            code = rule(code) or code
    return code


def skeleton(code: str) -> str:
    """Drop from a code all that any rule could, so that its spellings are equal."""
    bare = code.replace(".", "")
    if not (
        bare.isalnum()
        and bare.isascii()
        and (code[0].isalpha() or "E" not in code.upper())
    ):
        bare = re.sub(r"[\W_]", "", in_full(tidy(code)))
    code = bare.upper().lstrip("0").rstrip("0X")
    return code.replace("0", "") if code.isdecimal() else code


def grouped(codes: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = defaultdict(list)
    for code in codes:
        groups[key(code)].append(code)
    return groups


def mostly_twinned(one: set[str], other: set[str], fewest: int) -> bool:
    """Return whether half of the smaller set, and at least `fewest`, are in both.

    Two ways of writing one vocabulary overlap that much. Two vocabularies do not.
    """
    return len(one & other) >= max(fewest, min(len(one), len(other)) / 2)


def in_eleven_digits(ndc: re.Match[str]) -> str:
    """Write a dashed NDC in full. Its shorter forms lack a zero in one of the parts."""
    return f"{ndc[1]:0>5}{ndc[2]:0>4}{ndc[3]:0>2}"
