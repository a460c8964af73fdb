"""A cohort's matrix when many of its covariates are rare flags."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int32]  # of the patients who have a flag, in order


@dataclass(frozen=True)
class Sparse:
    """Stands for an array of shape (p + 1, n), and gives its rows when indexed.

    A flag is kept as the places of its ones. It is centred and scaled as it is used.
    """

    dense: NDArray[
        np.floating[Any]
    ]  # the covariates that are not flags, the ones first
    in_dense: NDArray[np.int64]  # (p + 1,): the row of `dense`, or -1 for a flag
    ones: Places  # flag after flag
    starts: NDArray[np.int64]  # (p + 2,), in `ones`
    center: NDArray[np.floating[Any]]  # (p + 1,)
    scale: NDArray[np.floating[Any]]

    def __len__(self) -> int:
        return len(self.in_dense)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.dense.shape[1]

    def is_flag(self, column: int) -> bool:
        return bool(self.in_dense[column] < 0)

    def ones_of(self, column: int) -> Places:
        return self.ones[self.starts[column] : self.starts[column + 1]]

    def __getitem__(self, columns: Any) -> NDArray[np.floating[Any]]:
        """By a number, or an array of numbers."""
        if np.ndim(columns):
            rows = np.empty((len(columns), self.shape[1]))
            for row, column in zip(rows, columns, strict=True):
                row[:] = self[column]
            return rows
        if not self.is_flag(columns):
            return self.dense[self.in_dense[columns]]
        center, scale = self.center[columns], self.scale[columns]
        values = np.full(self.shape[1], -center / scale)
        values[self.ones_of(columns)] = (1 - center) / scale
        return values

    @cached_property
    def _splits(self) -> dict[int, NDArray[np.int64]]:
        return {}

    def splits(self, controls: int) -> NDArray[np.int64]:
        """(p + 1,): where in `ones` each flag's treated patients start."""
        if controls not in self._splits:
            first = np.int32(controls)  # or each search would convert its array
            counts = [self.ones_of(j).searchsorted(first) for j in range(len(self))]
            self._splits[controls] = self.starts[:-1] + counts
        return self._splits[controls]

    def above(self, more: NDArray[np.floating[Any]]) -> "Sparse":
        """With these rows below its own."""
        count = len(more)
        return replace(
            self,
            dense=np.vstack([self.dense, more]),
            in_dense=np.append(self.in_dense, len(self.dense) + np.arange(count)),
            starts=np.append(self.starts, np.full(count, self.starts[-1])),
            center=np.append(self.center, np.zeros(count)),
            scale=np.append(self.scale, np.ones(count)),
        )
