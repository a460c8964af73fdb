"""This module builds a cohort's covariate matrix from the encoded covariates.

Each is standardised to mean 0 and SD 1, and constants and duplicates are left out.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dips.core.moments import mean_and_sd
from dips.core.parallel import all_of, in_order, threads_in_use
from dips.core.records import Floats, Places, Sparse, Term

# A covariate's values. Integers are the positions of the ones of a flag, which is a
# rare 0/1 covariate.
Values = Floats | Places
Source = Values | Callable[[], Values]  # the values, or a function that makes them

_ALIKE = 1e-7  # projections this close mark two columns as possible duplicates


@dataclass(frozen=True)
class _Scaled:
    """This record is one covariate with its mean and SD, ready to join the matrix."""

    term: Term
    values: Values  # standardised, or else the positions of a flag's ones
    # Two columns are compared in full only if they project alike onto a random line.
    projection: float

    @property
    def is_flag(self) -> bool:
        """Return whether this covariate is stored as the positions of its ones."""
        return self.values.dtype.kind == "i"

    def in_full(self, n: int) -> Floats:
        """Return this covariate's standardised value for each of the n patients."""
        if not self.is_flag:
            return np.asarray(self.values, float)
        values = np.full(n, -self.term.center)
        values[np.asarray(self.values, int)] += 1
        return values / self.term.scale


def standardise(
    columns: Iterable[tuple[Term, Source]], most_dense: int, weights: Floats
) -> tuple[Floats | Sparse, tuple[Term, ...]]:
    """Build the standardised covariate matrix, without constants or duplicates.

    Every term is also returned, with its mean, its SD and its row of the matrix. The
    matrix is sparse if any column that it keeps is given as the positions of its ones.
    `most_dense` is the most columns that may be given in full.
    """
    n = len(weights)
    dense, used = np.empty((most_dense + 1, n)), 1
    if threads_in_use() > 1:  # touching new memory takes longer than copying into it
        all_of(lambda rows: rows.fill(0), np.array_split(dense, threads_in_use()))
    dense[0] = 1.0
    kept = [_Scaled(Term("", "", ""), dense[0], math.inf)]
    by_projection: dict[int, list[int]] = defaultdict(list)
    terms: list[Term] = []
    owners = [-1]
    for own in in_order(_Scaler(weights).scaled, columns, bytes_each=32 * n):
        if not own.term.scale:
            terms.append(replace(own.term, column=0, modelled=False))
            continue
        near = int(own.projection / _ALIKE)
        alike = [j for at in (near - 1, near, near + 1) for j in by_projection[at]]
        column, sign = _twin(own, {j: kept[j] for j in sorted(alike)}, n)
        term = replace(own.term, scale=sign * own.term.scale, modelled=column is None)
        terms.append(replace(term, column=column or len(kept)))
        if column is None:
            if not own.is_flag:
                dense[used] = own.values
                own, used = replace(own, values=dense[used]), used + 1
            by_projection[near].append(len(kept))
            kept.append(own)
            owners.append(len(terms) - 1)
        elif term.forced:
            terms[owners[column]] = replace(terms[owners[column]], forced=True)
    x = dense[:used]
    return x if used == len(kept) else _sparse(x, kept), tuple(terms)


class _Scaler:
    """A scaler standardises covariates, one at a time, under the sampling weights.

    It also projects each onto one random direction, which makes duplicates quick to
    find.
    """

    def __init__(self, weights: Floats) -> None:
        self.weights, self.total = weights, weights.sum()
        probe = np.random.default_rng(0).standard_normal(len(weights))
        self.probe = probe / np.linalg.norm(probe)
        self.probe_total = self.probe.sum()

    def scaled(self, column: tuple[Term, Source]) -> _Scaled:
        """Standardise one covariate to mean 0 and SD 1; a constant gets scale 0."""
        term, source = column
        values = source() if callable(source) else source
        if values.dtype.kind == "i":
            return self._flag(term, np.asarray(values, np.int32))
        center, scale = mean_and_sd(np.asarray(values, float), self.weights)
        if scale <= 1e-13 * abs(center):
            return _Scaled(replace(term, center=center, scale=0), values, 0.0)
        standardised = values - center
        standardised /= scale
        term = replace(term, center=center, scale=scale)
        return _Scaled(term, standardised, abs(float(standardised @ self.probe)))

    def _flag(self, term: Term, ones: Places) -> _Scaled:
        """Find the weighted mean and SD of a 0/1 covariate from its ones' positions."""
        n = len(self.weights)
        if len(ones) in (0, n):
            return _Scaled(replace(term, center=len(ones) / n, scale=0), ones, 0.0)
        center = float(self.weights[ones].sum() / self.total)
        scale = math.sqrt(center * (1 - center) * n / (n - 1))
        projection = (self.probe[ones].sum() - center * self.probe_total) / scale
        return _Scaled(replace(term, center=center, scale=scale), ones, abs(projection))


def _twin(
    own: _Scaled, candidates: dict[int, _Scaled], n: int
) -> tuple[int | None, float]:
    """Find an earlier column that a standardised covariate duplicates, up to sign.

    The result is that column's number and the sign, or (None, 1.0) if there is none.
    """
    for column, other in candidates.items():
        a, b = own.in_full(n), other.in_full(n)
        sign = float(np.sign(a @ b))
        if np.abs(a - sign * b).max() < 1e-8:
            return column, sign
    return None, 1.0


def _sparse(dense: Floats, kept: list[_Scaled]) -> Sparse:
    """Assemble the sparse covariate matrix from its dense rows and its 0/1 columns."""
    is_flag = np.array([each.is_flag for each in kept])
    sizes = np.array([len(each.values) for each in kept]) * is_flag
    return Sparse(
        dense,
        np.where(is_flag, -1, np.cumsum(~is_flag) - 1),
        np.concatenate([each.values for each in kept if each.is_flag], dtype=np.int32),
        np.append(0, np.cumsum(sizes)),
        np.array([each.term.center for each in kept]),
        np.array([each.term.scale for each in kept]),
    )
