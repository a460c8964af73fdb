"""This module matches the IDs in a code table to the extract's patients and rows."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Flags, Integers, Places
from dips.extract.codes import digits
from dips.extract.codes.days import Days
from dips.extract.codes.numbered import NumberedIds
from dips.extract.codes.separators import Separators, without_separators
from dips.extract.doubts.screening import are_placeholders

SOMEONE_ELSE, NOBODY = -1, -2  # a person who is known but no patient, and an unknown ID
_AS_A_FLOAT = r"^[0-9]+(\.0+|([.,][0-9]+)?[eE]\+?[0-9]+)$"
_ENOUGH_TO_JUDGE = 2000  # IDs


class Patients:
    """This class looks up the extract's patients by ID, and gives each one's rows.

    A patient may have several rows, each with its own index date.
    """

    def __init__(
        self,
        ids: pa.Array,
        index_dates: Days | None,
        known: pa.Array | None = None,
        *,
        column: str | None,
        source: str = "the extract",
    ) -> None:
        """Take the patients' IDs. `known` are everyone's, in the study or not.

        `column` and `source` say, for messages, where the IDs come from.
        """
        self.column, self.source = column, source
        self._known = known
        encoded = ids.cast(pa.large_string()).dictionary_encode()
        self.ids, self.index_dates = encoded.dictionary, index_dates
        # Rows without an ID go to one extra patient, whom no record matches.
        self.of_row = encoded.indices.fill_null(len(self.ids)).to_numpy()
        self._rows = np.argsort(self.of_row, kind="stable")
        self._counts = np.bincount(self.of_row, minlength=len(self.ids))
        self._firsts = np.cumsum(self._counts) - self._counts
        self.have_one_row = bool((self._counts[: len(self.ids)] == 1).all())

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def known_people(self) -> int:
        return len(self._everyone)

    def locate(self, raw: pa.Array) -> Places:
        """Return each ID's patient, or SOMEONE_ELSE or NOBODY, taking it just as it is.

        Whole numbers are not converted to text, which would take most of a join's time.
        """
        if pa.types.is_signed_integer(raw.type):
            return self._numbered.look_up(raw)
        if pa.types.is_string(raw.type) or pa.types.is_large_string(raw.type):
            return self._of_everyone[_positions(raw, self._everyone)]
        return np.full(len(raw), NOBODY, np.int32)

    @cached_property
    def _numbered(self) -> NumberedIds:
        return NumberedIds(self._everyone, self._of_everyone)

    @cached_property
    def _of_everyone(self) -> Places:
        """Return what `locate` gives for each of everyone, and last for nobody."""
        own = (
            np.arange(len(self))
            if self._known is None
            else _positions(self._everyone, self.ids)
        )
        return np.append(own, NOBODY).astype(np.int32)

    def respelt(self, ids: pa.Array, strangers: pa.Array) -> pa.Array | None:
        """Write IDs as the extract does, where either side saved a number as a float.

        So 1e+05 and 100000.0 both match 100000. `strangers` are the distinct IDs that
        match nobody as they are. The result is None if this changes none of them.
        """
        if not len(strangers):
            return None
        ours, theirs = self._floats, _whole_numbers(_matches(strangers, _AS_A_FLOAT))
        meant = {whole: text for text, whole in ours.items()}
        meant |= {text: meant.get(whole, whole) for text, whole in theirs.items()}
        if not meant:
            return None
        old, new = (pa.array([*side], ids.type) for side in (meant, meant.values()))
        is_change = pc.and_(
            pc.is_in(old, strangers), pa.array(_positions(new, self._everyone) >= 0)
        )
        if not pc.any(is_change).as_py():
            return None
        places = pc.index_in(ids, old.filter(is_change))
        return pc.coalesce(new.filter(is_change).take(places), ids)

    def repunctuated(
        self, ids: pa.Array, strangers: pa.Array
    ) -> tuple[pa.Array, pa.Array] | None:
        """Write IDs with the extract's separators, where that is unambiguous.

        The result is all the IDs, and the `strangers` that were rewritten. It is None
        if none was.
        """
        if not len(strangers := self._unusual(strangers)):
            return None
        old, new = self._separators.matches(strangers)
        if not len(old):
            return None
        places = pc.index_in(ids, old.cast(ids.type))
        return pc.coalesce(new.cast(ids.type).take(places), ids), old

    def but_for_separators(self, strangers: pa.Array) -> dict[int, str]:
        """Map patients to IDs that may be theirs, but have other separators.

        The IDs that `find_loosely` finds are left out.
        """
        if not len(strangers := self._unusual(strangers)):
            return {}
        ids = strangers.cast(pa.large_string())
        places = _positions(_loosest(ids), self._loosest_ids)
        ids, places = ids.filter(pa.array(places >= 0)), places[places >= 0]
        is_near = ~self._separators.are_other_patients(ids, self.ids.take(places))
        is_near &= self.find_loosely(ids) < 0
        near = ids.filter(pa.array(is_near)).to_pylist()
        return dict(zip(places[is_near].tolist(), near, strict=True))

    def _unusual(self, strangers: pa.Array) -> pa.Array:
        return self._separators.unusual(strangers) if len(strangers) else strangers

    @cached_property
    def _separators(self) -> Separators:
        return Separators(self._everyone)

    @cached_property
    def _loosest_ids(self) -> pa.Array:
        return _loosest(self.ids)

    def without_last_digits(self, numbers: list[str], found: Flags) -> list[str]:
        """List the IDs that have lost digits, in a table or in the extract.

        `numbers` are `long_numbers` of the table's strangers, and `found` marks the
        patients who have a record in it.
        """
        floats = _matches(self.ids, _AS_A_FLOAT).to_pylist()
        if short := [*filter(digits.is_cut_short, numbers + floats)]:
            return short
        if not numbers:
            return []
        matched, unmatched = (
            digits.rounded(long_numbers(self.ids.filter(pa.array(own))))
            for own in (found, ~found)
        )
        # If the IDs that match are round too, that is how patients are numbered.
        return [] if matched else digits.rounded(numbers) or unmatched

    @cached_property
    def _everyone(self) -> pa.Array:
        if self._known is None:
            return self.ids
        return pc.unique(self._known.cast(pa.large_string())).drop_null()

    @cached_property
    def _floats(self) -> dict[str, str]:
        return _whole_numbers(_matches(self._everyone, _AS_A_FLOAT))

    def find_loosely(self, ids: pa.Array) -> Integers:
        """Look up patients' IDs, ignoring case, leading zeros and a final ".0".

        The result is each ID's position among the extract's patients, or -1.
        """
        return _positions(_loose(ids), self._loose_ids if len(ids) else self.ids[:0])

    @cached_property
    def _loose_ids(self) -> pa.Array:
        return _loose(self.ids)

    def without_look_back(self, *, is_dated: bool) -> Flags:
        """Mark the rows that lack the ID, or for a dated table the index date."""
        gaps = self.of_row == len(self)
        if is_dated and (days := self.index_dates):
            gaps |= (
                np.isnan(days.values) | are_placeholders(days.values) & days.are_dates
            )
        return np.asarray(gaps)

    def rows_of(self, patients: Integers) -> tuple[Integers, Integers]:
        """Pair each of the given patients with every one of their rows in the extract.

        The result is two arrays of equal length: positions in `patients`, and rows.
        """
        if self.have_one_row:
            return np.arange(len(patients)), self._rows[patients]
        counts = self._counts[patients]
        positions = np.repeat(np.arange(len(patients)), counts)
        nth = np.arange(len(positions)) - (np.cumsum(counts) - counts)[positions]
        return positions, self._rows[self._firsts[patients][positions] + nth]


def _positions(ids: pa.Array, among: pa.Array) -> Integers:
    found = pc.index_in(ids.cast(pa.large_string()), among)
    return np.asarray(found.fill_null(-1).to_numpy(), np.int64)


def long_numbers(ids: pa.Array) -> list[str]:
    """Return a sample of the IDs that may have lost digits as numbers."""
    found = _matches(ids, r"^[0-9]([0-9]{15,}|([.,][0-9]+)?[eE]\+?[0-9]+)$")
    return [*found[:_ENOUGH_TO_JUDGE].to_pylist()]


def _matches(ids: pa.Array, pattern: str) -> pa.Array:
    return ids.filter(pc.match_substring_regex(ids, pattern))


def _whole_numbers(floats: pa.Array) -> dict[str, str]:
    """Map IDs such as 1e+05 and 7.0 to their digits, leaving out any that lost some."""
    texts = floats.to_pylist()
    wholes = (digits.in_full(re.sub(r"\.0+$", "", text)) for text in texts)
    return {t: whole for t, whole in zip(texts, wholes, strict=True) if whole != t}


def _loosest(ids: pa.Array) -> pa.Array:
    """Strip from IDs their separators, and all that `_loose` does."""
    return pc.utf8_ltrim(without_separators(_loose(ids)), "0")


def _loose(ids: pa.Array) -> pa.Array:
    """Put IDs in lower case, and strip their leading zeros and any final ".0"."""
    return pc.utf8_ltrim(
        pc.replace_substring_regex(pc.utf8_lower(ids), r"\.0+$", ""), "0"
    )
