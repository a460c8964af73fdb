"""This module looks up IDs that a table stores as whole numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Places

_AS_A_NUMBER_PRINTS = r"^(0|-?[1-9][0-9]{0,17})$"
_MOST_SLOTS_AN_ID = 32


class NumberedIds:
    """This class gives a value for each number that is among some IDs, which are text.

    The number 7 is the ID "7", and never "007".
    """

    def __init__(self, ids: pa.Array, values: Places) -> None:
        """Take distinct IDs, with a value for each and a last one for other numbers."""
        is_number = pc.match_substring_regex(ids, _AS_A_NUMBER_PRINTS)
        self._numbers = ids.filter(is_number).cast(pa.int64())
        self._values = values[np.append(np.array(is_number, bool), True)]
        self._slots: Places | None = None
        numbers = self._numbers.to_numpy()
        if len(numbers) and np.ptp(numbers) < _MOST_SLOTS_AN_ID * len(numbers):
            # The first and the last slot are for the numbers beyond either end.
            self._lowest = int(numbers.min()) - 1
            self._slots = np.full(np.ptp(numbers) + 3, values[-1])
            self._slots[numbers - self._lowest] = self._values[:-1]

    def look_up(self, raw: pa.Array) -> Places:
        raw = raw.cast(pa.int64())
        if self._slots is None:
            return self._values[
                pc.index_in(raw, self._numbers).fill_null(-1).to_numpy()
            ]
        filled = raw.fill_null(self._lowest) if raw.null_count else raw
        return self._slots.take(filled.to_numpy() - self._lowest, mode="clip")
