"""This module matches the IDs in a code table to the extract's patients and rows."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Flags, Integers
from dips.extract.codes.days import Days


class Patients:
    """This class looks up the extract's patients by ID, and gives each one's rows.

    A patient may have several rows, each with its own index date.
    """

    def __init__(
        self, ids: pa.Array, index_dates: Days | None, known: pa.Array | None = None
    ) -> None:
        """Take the patients' IDs. `known` are the whole extract's, eligible or not."""
        self._known = None if known is None else known.cast(pa.large_string())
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

    def find(self, ids: pa.Array) -> Integers:
        """Return each ID's position among the extract's patients, or -1 if absent."""
        return _positions(ids, self.ids)

    def are_strangers(self, ids: pa.Array, places: Integers) -> Flags:
        """Mark the IDs that the extract does not have at all. `places` is `find`'s."""
        return (places if self._known is None else _positions(ids, self._known)) < 0

    def find_loosely(self, ids: pa.Array) -> Integers:
        """Look up patients' IDs, ignoring case, leading zeros and a final ".0".

        The result is each ID's position among the extract's patients, or -1.
        """
        return _positions(_loose(ids), self._loose_ids if len(ids) else self.ids[:0])

    @cached_property
    def _loose_ids(self) -> pa.Array:
        return _loose(self.ids)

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


def _loose(ids: pa.Array) -> pa.Array:
    """Put IDs in lower case, and strip their leading zeros and any final ".0"."""
    return pc.utf8_ltrim(
        pc.replace_substring_regex(pc.utf8_lower(ids), r"\.0+$", ""), "0"
    )
