"""This module looks up IDs that a table stores as whole numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Integers

_AS_A_NUMBER_PRINTS = r"^(0|-?[1-9][0-9]{0,17})$"
_MOST_SLOTS_AN_ID = 32


class NumberedIds:
    """This class finds numbers among some distinct IDs, which are text.

    The number 7 is the ID "7", and never "007".
    """

    def __init__(self, ids: pa.Array) -> None:
        is_number = pc.match_substring_regex(ids, _AS_A_NUMBER_PRINTS)
        self._numbers = ids.filter(is_number).cast(pa.int64())
        self._places = np.append(np.flatnonzero(np.array(is_number, bool)), -1)
        self._slots: Integers | None = None
        values = self._numbers.to_numpy()
        if len(values) and np.ptp(values) < _MOST_SLOTS_AN_ID * len(values):
            # The first and the last slot are for the numbers beyond either end.
            self._lowest = int(values.min()) - 1
            self._slots = np.full(np.ptp(values) + 3, -1, np.int32)
            self._slots[values - self._lowest] = self._places[:-1]

    def positions(self, raw: pa.Array) -> Integers:
        """Return each number's position among the IDs, or -1 if it is none of them."""
        raw = raw.cast(pa.int64())
        if self._slots is None:
            found = pc.index_in(raw, self._numbers).fill_null(-1).to_numpy()
            return self._places[found]
        offsets = raw.fill_null(self._lowest).to_numpy() - self._lowest
        return self._slots.take(offsets, mode="clip")
