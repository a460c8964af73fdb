"""This module finds a table's codes as a published code list would write them."""

import re
from bisect import bisect_left
from collections import defaultdict
from fnmatch import translate
from functools import cached_property
from itertools import takewhile

from dips.config.lookup import is_glob
from dips.extract.codes.forms import FLOAT, READ
from dips.extract.codes.lexicon import bare, may_be_one
from dips.extract.codes.terms import Key, Terms

# Such a code, as I21 or 410, may be a heading of longer ones. A concept's ID is not.
_MAY_HAVE_SUBCODES = re.compile(r"[A-Z]\d[\w.]*|\d{3}(\.\d*)?")
_END = r"([A-Z]{1,2}\d\w(?:\.?\w+)?|\d{3}(?:\.\d+)?)"
_RANGE = re.compile(rf"{_END} ?[-\u2013] ?{_END}")
_NDC_PREFIX = re.compile(r"(\d{4,5})-(?:(\d{3,4})-?)?\*|(\d{5}|\d{9})\*")
_NDC_DIGITS, _READ_LENGTH, _LONGEST_ICD_STEM = 11, 5, 3


def is_one_code(entry: str) -> bool:
    """Return whether an entry of a code list is neither a glob nor a range."""
    return not (is_glob(entry) or _RANGE.fullmatch(entry))


def stem_of(entry: str) -> str:
    """Return what a glob's or a range's codes start with, in capitals and undotted."""
    if ends := _RANGE.fullmatch(entry):
        entry = ends[1][0] if ends[1][0] == ends[2][0] else ""
    return re.sub(r"[.\-]", "", re.split(r"[*?\[]", entry)[0]).upper()


class CodeIndex:
    """This class finds one table's codes as a code list would write them."""

    def __init__(self, terms: Terms, table: str) -> None:
        self.terms = terms
        self.spellings = [
            (code, key)
            for key in terms.rows
            if key[0] == table
            for code in terms.spellings(key)
        ]
        # A Read code's last two digits only number its wordings.
        self.spellings += [
            (code[:_READ_LENGTH], key)
            for code, key in self.spellings
            if code[_READ_LENGTH:] and key in terms.of_read and READ.fullmatch(code)
        ]
        # A prefix that `merge` took off, as the D of DI639, is still a way to write it.
        self.spellings += [
            (cell, key)
            for key, cells in terms.wrapped.items()
            for cell in cells
            if key[0] == table and cell.replace(".", "").isalnum()
        ]
        # Concept IDs that a data frame with gaps has saved as 1118084.0.
        self.spellings += [
            (whole[1], key)
            for code, key in self.spellings
            if (whole := FLOAT.fullmatch(code)) and len(whole[1]) > _LONGEST_ICD_STEM
        ]
        self._alike: dict[str, list[tuple[str, Key]]] = defaultdict(list)
        for code, key in self.spellings:
            self._alike[bare(code).upper()].append((code, key))
        self.systems = {terms.systems.get(key, "") for _, key in self.spellings} - {""}

    def find(self, entry: str, *, globs: bool = True) -> set[Key]:
        """Return the codes that an entry names. It may start with a system, as 10:I21*.

        Case, dots and hyphens need not agree with the table's, except for the case of
        Read codes. But a code that the table has just as it is written is taken alone.
        """
        system, colon, code = entry.partition(":")
        if colon and system in self.systems:
            found = self.find(code, globs=globs)
            return {key for key in found if self.terms.systems.get(key) == system}
        alike = self._alike.get(bare(entry).upper(), [])
        if exact := {key for code, key in alike if code == entry}:
            return exact
        if globs and is_glob(entry):
            return self._fitting(entry) or self._of_product(entry)
        if globs and (ends := _RANGE.fullmatch(entry)):
            return self._between(*ends.groups())
        return {
            key
            for code, key in alike
            if may_be_one(code, entry)
            or (
                key not in self.terms.of_read
                and may_be_one(code.upper(), entry.upper())
            )
        }

    def _fitting(self, glob: str) -> set[Key]:
        """Match a glob. E11.6* fits the undotted E1165, and E116* fits E11.65."""
        stem, plain = stem_of(glob), _without_its_dot(glob)
        candidates = self._starting(stem)
        if stem.startswith("0"):  # which `bare` may have dropped
            candidates = self.spellings
        patterns = {
            (text, is_read): re.compile(translate(text), 0 if is_read else re.I).match
            for text in (glob, plain)
            for is_read in (False, True)
        }

        def fits(code: str, is_read: bool) -> bool:
            if patterns[glob, is_read](code):
                return True
            if is_read or ("." in glob and "." in code):
                return False
            return not _is_procedure(code) and bool(
                patterns[plain, False](code.replace(".", ""))
            )

        return {
            key for code, key in candidates if fits(code, key in self.terms.of_read)
        }

    def _of_product(self, glob: str) -> set[Key]:
        """Match the start of an NDC, such as 0056-0172*, to the codes' 11 digits."""
        if not (parts := _NDC_PREFIX.fullmatch(glob)):
            return set()
        start = parts[3] or f"{parts[1]:0>5}" + (f"{parts[2]:0>4}" if parts[2] else "")
        return {
            key
            for code, key in self.spellings
            if (own := bare(code)).isdecimal()
            and own.zfill(_NDC_DIGITS).startswith(start)
        }

    def _between(self, first: str, last: str) -> set[Key]:
        """Match a range such as C00-C96, which has the subcodes of both its ends."""
        first, last = first.replace(".", ""), last.replace(".", "")
        return {
            key
            for code, key in self.spellings
            if first <= (own := code.replace(".", "").upper())
            and own[: len(last)] <= last
            and not _is_procedure(code)
        }

    def longer(self, entry: str) -> set[Key]:
        """Return the subcodes of a code such as I21."""
        if is_glob(entry) or not _MAY_HAVE_SUBCODES.fullmatch(entry):
            return set()
        return self._fitting(f"{entry}*") - self.find(entry)

    def prefixed(self, entry: str) -> set[Key]:
        """Return what an entry matches after one more letter, as I64* does DI649."""
        if not _MAY_HAVE_SUBCODES.match(entry):
            return set()
        letters = {code[0] for code, _ in self.spellings if code[:2].isalpha()}
        return set[Key]().union(*(self.find(letter + entry) for letter in letters))

    def _starting(self, stem: str) -> list[tuple[str, Key]]:
        later = self._in_order[bisect_left(self._in_order, stem) :]
        forms = takewhile(lambda form: form.startswith(stem), later)
        return [each for form in forms for each in self._alike[form]]

    @cached_property
    def _in_order(self) -> list[str]:
        return sorted(self._alike)


def _without_its_dot(glob: str) -> str:
    """Rewrite a glob for undotted codes. I21.* becomes I21?*, so as to omit I21."""
    return re.sub(r"^(\w+)\.(\*?)", lambda m: m[1] + "?*" * bool(m[2]), glob)


def _is_procedure(code: str) -> bool:
    """Return whether a code is like ICD-9's procedure 41.01, no subcode of 410."""
    return code[:2].isdecimal() and code.find(".") == 2
