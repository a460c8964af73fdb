"""This module says what to write in place of the syntax of R, SAS, SQL or Python."""

import re

from dips.errors import suggestion

FUNCTIONS = ("log", "min", "max", "missing", "any", "count", "col")
ABOUT_GAPS = "Write missing(x), or not missing(x), to test for a missing value."
ABOUT_YAML = "In a YAML list or mapping, put each whole expression in quotes."

# The first pattern that fits is used, so the longer operators come first.
_INSTEAD = {
    r"%in%": "Write in, as in sex in [F, M].",
    r"=>|\u2265|ge\b": "Write >= instead.",
    r"=<|\u2264|le\b": "Write <= instead.",
    r"<>|=!|~=|\^=|\u2260|ne\b": "Write != instead.",
    r"=+|eq\b": "Write == to compare.",
    r"gt\b": "Write > instead.",
    r"lt\b": "Write < instead.",
    r"&+": "Write the word and instead.",
    r"\|+": "Write the word or instead.",
    r"[!~]": "Write the word not instead.",
    r"\^": "Write ** for a power.",
    r"\u2212|\u2013": "Write a plain hyphen, -, for a minus.",
    r"[\u2018\u2019\u201c\u201d]": "Write straight quotes instead.",
    r"is\b": ABOUT_GAPS,
    r"between\b": "Write a range as 18 <= age < 65.",
    r",": f"Write decimals with a point, and join conditions with and. {ABOUT_YAML}",
}


def foreign_syntax(rest: str) -> tuple[str, str] | None:
    """Return another language's operator at the start of `rest`, with the advice."""
    for pattern, advice in _INSTEAD.items():
        if found := re.match(pattern, rest, re.IGNORECASE):
            return found[0], advice
    return None


def about_function(name: str) -> str:
    """Return the advice for a function that expressions do not have."""
    if re.fullmatch(r"is[._]?(na|nan|null)|not_?(na|null)", name, re.IGNORECASE):
        return ABOUT_GAPS
    instead = {
        "sqrt": "Write x ** 0.5.",
        "exp": "Write 2.718281828459045 ** x.",
        "abs": "Write max(x, -x).",
        "ln": "Write log(x).",
        "log10": "Write log(x) / log(10).",
        "log2": "Write log(x) / log(2).",
    }
    known = f"The functions are {', '.join(FUNCTIONS)}.{suggestion(name, FUNCTIONS)}"
    return instead.get(name.lower(), known)
