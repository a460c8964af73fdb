"""This module says when a region counts as empty of an arm, and how clearly it does."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import xlogy

from dips.core.records import Cohort, Condition, EmptyRegion, Flags, Floats, Integers
from dips.method.diagnostics.overlap import POOR_OVERLAP, RARITY
from dips.method.diagnostics.units import Units, at_most

_FALSE_ALARMS = 0.005  # the chance allowed of reporting a region that is empty by luck
# A region may hold so many of the arm's patients, if that is a tenth of those expected.
MOST_STRAYS, SHORTFALL = 10, 10


@dataclass(frozen=True)
class Arm:
    """This class judges whether one arm avoids a set of the cohort's patients."""

    number: int
    cohort: Cohort

    @cached_property
    def members(self) -> Flags:
        return np.asarray(self.cohort.treated == self.number)

    @cached_property
    def share(self) -> float:
        return self.cohort.arm_sizes[self.number] / self.cohort.n

    @property
    def chance_allowed(self) -> float:
        """Return the p-value that one covariate's region must beat, by Bonferroni."""
        return _FALSE_ALARMS / (4 * max(len(self.cohort.terms), 1))

    @cached_property
    def units(self) -> Units:
        return Units(self.cohort)

    def clusters(self, rows: Integers) -> int:
        """Count the clusters among these patients, or else the patients."""
        cohort = self.cohort
        return len(np.unique(cohort.unit[rows])) if cohort.clustered else len(rows)

    def is_nearly_empty(self, strays: Any, expected: Any, rows: Any) -> Any:
        """Return whether a region of `rows` patients has too few of the arm to go by.

        With more than a few, the region must be large, the arm very rare there, and
        nearly all of the arm elsewhere.
        """
        few = (strays <= MOST_STRAYS) & (strays * SHORTFALL <= expected)
        is_large = rows >= POOR_OVERLAP * self.cohort.n
        held = self.cohort.arm_sizes[self.number]
        return few | (is_large & (strays * RARITY <= np.minimum(expected, held)))

    def avoids(self, rows: Integers, among: Flags | None = None) -> bool:
        """Return whether these patients are nearly empty of the arm, beyond chance.

        They are compared with the rest of the cohort, or of the patients in `among`.
        """
        strays = rows[self.members[rows]]
        size, held = self.cohort.n, self.cohort.arm_sizes[self.number]
        if among is not None:
            size, held = int(among.sum()), int(self.members[among].sum())
        expected = len(rows) * (held - len(strays)) / max(size - len(rows), 1)
        if not (len(rows) and self.is_nearly_empty(len(strays), expected, len(rows))):
            return False
        units = self.units.among(rows)
        chance = at_most(len(strays) * units / len(rows), units, held / max(size, 1))
        return chance < self.chance_allowed

    def clarity(self, strays: Any, rows: Any) -> Any:
        """Return the log-likelihood that is gained by giving a region its own rate."""
        n, held = self.cohort.n, self.cohort.arm_sizes[self.number]
        outside = _log_likelihood(held - strays, n - rows)
        return _log_likelihood(strays, rows) + outside - _log_likelihood(held, n)


def _log_likelihood(held: Any, rows: Any) -> Any:
    return xlogy(held, held) + xlogy(rows - held, rows - held) - xlogy(rows, rows)


@dataclass(frozen=True)
class Found:
    """This record is a region that an arm lacks, with the positions of its patients."""

    arm: Arm
    conditions: tuple[Condition, ...]
    rows: Integers
    needs_all: bool = True
    is_among_the_rest: bool = False

    @cached_property
    def region(self) -> EmptyRegion:
        strays = int(self.arm.members[self.rows].sum())
        return EmptyRegion(
            self.conditions,
            self.needs_all,
            self.arm.number,
            len(self.rows),
            strays,
            self.is_among_the_rest,
        )

    @property
    def clarity(self) -> float:
        return float(self.arm.clarity(self.region.strays, self.region.rows))


def roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits that is from `low` to under `high`."""
    step = 10.0 ** math.ceil(math.log10(max(abs(low), abs(high), high - low)) + 1e-9)
    while True:
        for size in step, step / 2:
            multiples = np.arange(math.ceil(low / size - 1e-9), high / size - 1e-9)
            if len(multiples):
                return float(f"{multiples[len(multiples) // 2] * size:.12g}") + 0.0
        step /= 10


def as_written(values: Floats) -> Floats:
    """Round away the error that standardising a covariate left in its values."""
    largest = float(np.abs(values).max(initial=0)) or 1.0
    return values.round(11 - math.ceil(math.log10(largest)))
