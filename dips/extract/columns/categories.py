"""Text into levels, with the spellings of one level brought together."""

import re
import unicodedata
from collections import defaultdict

import numpy as np

from dips.extract.table import tidy
from dips.records import Floats, Integers

_TRUTH = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False),
}
# AA, Aa and aa are three genotypes, not three spellings.
_GENOTYPE = re.compile(r"([a-z])/?\1", re.IGNORECASE)


def truth(label: str) -> bool | None:
    return _TRUTH.get(level_key(label).casefold())


def level_key(label: str) -> str:
    label = unicodedata.normalize("NFKC", tidy(label)).replace("\u2019", "'")
    label = label.removesuffix(".")
    return label if _GENOTYPE.fullmatch(label) else label.casefold()


def merge_spellings(labels: list[str], counts: Integers) -> tuple[list[str], Floats]:
    """The sorted levels, each in its commonest spelling, and every label's level."""
    yes_or_no = all(truth(label) is not None for label in labels)
    spellings: dict[str, list[int]] = defaultdict(list)
    for position, label in enumerate(labels):
        spellings[str(truth(label)) if yes_or_no else level_key(label)].append(position)
    levels: list[str] = []
    codes = np.empty(len(labels))
    for key in sorted(spellings, key=_natural):
        commonest = min(spellings[key], key=lambda at: (-counts[at], labels[at]))
        codes[spellings[key]] = len(levels)
        levels.append(tidy(labels[commonest]))
    return levels, codes


def _natural(key: str) -> tuple[list[str], str]:
    """Sorts 2 before 10."""
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", key)
    ], key
