"""This module stores a cohort's covariate matrix when many covariates are rarely 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int32]  # the sorted positions of the patients with a 1


@dataclass(frozen=True)
class Sparse:
    """This class is a standardised covariate matrix that stores rare 0/1s sparsely.

    It stands for an array of shape (p + 1, n), with a row for each covariate, and gives
    those rows when indexed. A rare 0/1 covariate, called a flag, is stored as the
    positions of its ones, and is centred and scaled as it is used.
    """

    dense: NDArray[np.floating[Any]]  # the intercept, then all that are not flags
    in_dense: NDArray[np.int64]  # (p + 1,): the row of `dense`, or -1 for a flag
    ones: Places  # the positions of each flag's ones, one flag after another
    starts: NDArray[np.int64]  # (p + 2,): where each covariate starts in `ones`
    center: NDArray[np.floating[Any]]  # (p + 1,)
    scale: NDArray[np.floating[Any]]

    def __len__(self) -> int:
        return len(self.in_dense)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.dense.shape[1]

    def is_flag(self, column: int) -> bool:
        """Return whether a covariate is stored sparsely, as the positions of its 1s."""
        return bool(self.in_dense[column] < 0)

    def ones_of(self, column: int) -> Places:
        """Return the positions of the patients with a 1 in a sparse 0/1 covariate."""
        return self.ones[self.starts[column] : self.starts[column + 1]]

    def __getitem__(self, columns: Any) -> NDArray[np.floating[Any]]:
        """Return every patient's standardised values of one or several covariates.

        `columns` is a covariate's number, or an array of such numbers.
        """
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
        """Return the cache of results of `splits`, keyed by the number of controls."""
        return {}

    def splits(self, controls: int) -> NDArray[np.int64]:
        """Return where each sparse covariate's treated patients start in `ones`.

        `ones` lists the patients who have a 1, controls first within each covariate.
        The result has shape (p + 1,).
        """
        if controls not in self._splits:
            first = np.int32(controls)  # or each search would convert its array
            counts = [self.ones_of(j).searchsorted(first) for j in range(len(self))]
            self._splits[controls] = self.starts[:-1] + counts
        return self._splits[controls]

    def with_rows(self, more: NDArray[np.floating[Any]]) -> "Sparse":
        """Return a copy of this matrix with more dense rows appended at the bottom."""
        count = len(more)
        return replace(
            self,
            dense=np.vstack([self.dense, more]),
            in_dense=np.append(self.in_dense, len(self.dense) + np.arange(count)),
            starts=np.append(self.starts, np.full(count, self.starts[-1])),
            center=np.append(self.center, np.zeros(count)),
            scale=np.append(self.scale, np.ones(count)),
        )
