"""This module looks codes up in the tables of `code_names` and `code_hierarchy`.

A vocabulary can have millions of rows, so only those that are asked for are kept.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import FileKeys, TableSettings
from dips.core.naming import tidy
from dips.extract.codes.forms import NDC, in_eleven_digits
from dips.extract.codes.terms import Key, Terms
from dips.extract.columns.text import selectable, spelt_out
from dips.extract.long_tables import blaming, files_of, parts_of

_MARKS = r"[.\-]"
_LOST_ZEROS = r"^0+([0-9]{5,})$"  # in a shorter code, as in ICD-9, every zero counts


def bare(code: str) -> str:
    """Drop a code's dots and hyphens, and a long one's leading zeros."""
    if code.isalnum() and code[0] != "0":
        return code
    if ndc := NDC.fullmatch(code):
        code = in_eleven_digits(ndc)
    return re.sub(_LOST_ZEROS, r"\1", re.sub(_MARKS, "", code))


def may_be_one(first: str, second: str) -> bool:
    """Return whether two spellings can be one code: 250.1 and 2501, but not 25.01."""
    dots = {code.rstrip(".").find(".") for code in (first, second)} - {-1}
    return len(dots) < 2 and bare(first) == bare(second)


def names_of_codes(codes: Collection[str], settings: TableSettings) -> dict[str, str]:
    """Return the name of each of these codes that has one.

    A code with several names takes the first in the alphabet, whatever their order.
    """
    if not (codes and (keys := settings.code_names)):
        return {}
    wanted = {"code": keys["code"], "name": keys["name"]}
    listed = defaultdict(list)
    for code, name in _rows(keys, "`code_names`", wanted, settings, _among(codes)):
        listed[bare(code)].append((code, tidy(name)))
    found = {}
    for code in codes:
        own = [
            (c != code, n) for c, n in listed[bare(code)] if n and may_be_one(c, code)
        ]
        if own:
            found[code] = min(own)[1]
    return found


def names_of(
    keys: Collection[Key], terms: Terms, settings: TableSettings
) -> dict[Key, str]:
    """Return the name of each of these codes of the code tables that has one."""
    tables = settings.code_names["table"] if settings.code_names else []
    spellings = {k: terms.spellings(k) for k in keys if not tables or k[0] in tables}
    names = names_of_codes({c for own in spellings.values() for c in own}, settings)
    return {
        key: named[0]
        for key, own in spellings.items()
        if (named := [names[code] for code in own if code in names])
    }


def codes_named(words: list[str], settings: TableSettings) -> dict[str, str]:
    """Return the codes, with their names, whose name or code has all of these words."""
    if not (words and (keys := settings.code_names)):
        return {}

    def have_the_words(codes: pa.Array, names: pa.Array) -> pa.Array:
        texts = [
            spelt_out("code", each).cast(pa.large_string()) for each in (codes, names)
        ]
        both = pc.binary_join_element_wise(*texts, pa.scalar(" ", pa.large_string()))
        fits = pc.is_valid(both)
        for word in words:
            fits = pc.and_(fits, pc.match_substring(both, word, ignore_case=True))
        return fits

    wanted = {"code": keys["code"], "name": keys["name"]}
    rows = _rows(keys, "`code_names`", wanted, settings, have_the_words)
    return {code: tidy(name) for code, name in sorted(rows, reverse=True)}


class Hierarchy:
    """This class finds the codes below others, and remembers what it has looked up."""

    def __init__(self, settings: TableSettings) -> None:
        self.settings = settings
        self._children: dict[str, set[str]] = {}

    def descendants(self, codes: Collection[str]) -> dict[str, set[str]]:
        """Return all the codes below each of these, at any depth.

        Unless the hierarchy is `complete`, it is read again for each level below.
        """
        if not (keys := self.settings.code_hierarchy):
            return {code: set() for code in codes}
        wanted = {"ancestor": keys["ancestor"], "descendant": keys["descendant"]}
        children, waiting = self._children, {*codes}
        while waiting := waiting - children.keys():
            listed, among = defaultdict(list), _among(waiting)
            for pair in _rows(keys, "`code_hierarchy`", wanted, self.settings, among):
                listed[bare(pair[0])].append(pair)
            for code in waiting:
                children[code] = {
                    d for a, d in listed[bare(code)] if may_be_one(a, code)
                }
            if not keys["complete"]:
                waiting = set[str]().union(*(children[code] for code in waiting))
        return {c: children[c] if keys["complete"] else self._below(c) for c in codes}

    def _below(self, code: str) -> set[str]:
        found, waiting = set[str](), [code]
        while waiting:
            waiting += (new := self._children[waiting.pop()] - found)
            found |= new
        return found


def _among(codes: Collection[str]) -> Callable[[pa.Array, pa.Array], pa.Array]:
    """Return a filter for the rows whose first column may be one of these codes."""
    plain = [*{bare(code) for code in codes}]
    numbers = [int(c) for c in plain if c.isascii() and c.isdecimal() and len(c) < 19]

    def are_among(first: pa.Array, _: pa.Array) -> pa.Array:
        if pa.types.is_signed_integer(first.type):
            return pc.is_in(first.cast(pa.int64()), pa.array(numbers, pa.int64()))
        text, may_be_ndc = spelt_out("code", first), pa.scalar(False)
        if not pc.all(pc.utf8_is_alnum(text)).as_py():
            may_be_ndc = pc.match_substring_regex(text, f"^{NDC.pattern}$")
            text = pc.replace_substring_regex(text, _MARKS, "")
        if pc.any(pc.starts_with(text, "0")).as_py():
            text = pc.replace_substring_regex(text, _LOST_ZEROS, r"\1")
        return pc.or_kleene(pc.is_in(text, pa.array(plain, text.type)), may_be_ndc)

    return are_among


def _rows(
    keys: FileKeys,
    key: str,
    wanted: Mapping[str, str],
    settings: TableSettings,
    keep: Callable[[pa.Array, pa.Array], pa.Array],
) -> Iterator[tuple[str, str]]:
    """Yield, as text, the two `wanted` columns of the rows that `keep` marks."""
    for path in files_of(keys["file"], kind := f"the {key} table"):
        with blaming(kind, path):
            for part in parts_of(path, keys, wanted, settings):
                # OMOP's vocabulary is not quoted, and some of its names start with one.
                part.table.refuses_stray_quotes = "name" not in wanted
                columns = [selectable(part.take(each)) for each in wanted]
                kept = keep(*columns)
                first, second = (
                    spelt_out(part.name(each), raw.filter(kept)).to_pylist()
                    for each, raw in zip(wanted, columns, strict=True)
                )
                yield from filter(all, zip(first, second, strict=True))
