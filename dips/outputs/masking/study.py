"""How a study's analyses overlap, and so which can be subtracted from which."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import combinations
from typing import Any, Self

import numpy as np

from dips.core.disclosure import Disclosure
from dips.core.records import (
    Analysis,
    BalanceRow,
    Cohort,
    Diagnostics,
    Flags,
    Integers,
    Tallies,
)
from dips.outputs.masking.shown import Flow


@dataclass(frozen=True)
class Counted:
    analysis: Analysis  # with its flow after any trimming
    members: tuple[int, ...]  # of each arm: a bit for each row of the extract
    balance: tuple[BalanceRow, ...]
    tallies: Tallies

    @classmethod
    def of(cls, analysis: Analysis, cohort: Cohort, found: Diagnostics) -> Self:
        def bits(rows: Integers) -> int:
            packed = np.packbits(np.bincount(rows) > 0, bitorder="little")
            return int.from_bytes(packed.tobytes(), "little")

        members = tuple(bits(cohort.row[arm]) for arm in cohort.arms)
        return cls(analysis, members, found.balance, found.tallies)

    @cached_property
    def sizes(self) -> Integers:
        return np.array([arm.bit_count() for arm in self.members])

    @cached_property
    def flow(self) -> Integers:
        """(step, arm), the third arm being unknown."""
        steps = self.analysis.flow
        return np.array([(s.control, s.treated, s.unknown_arm) for s in steps])


@dataclass(frozen=True)
class Family:
    """An outcome's overall analysis, and its fitted subgroups by one column."""

    whole: int
    parts: tuple[int, ...]
    column: str
    is_nested: bool  # which trimming can undo


class Study:
    """Analyses are known by their positions."""

    def __init__(self, analyses: Sequence[Counted], disclosure: Disclosure) -> None:
        self.analyses, self.disclosure = analyses, disclosure
        # Of two that conflict, the earlier keeps its exact figures.
        self.order = sorted(
            range(len(analyses)), key=lambda at: analyses[at].analysis.in_subgroup
        )
        firsts: dict[tuple[int, ...], int] = {}
        self.twin = {
            at: firsts.setdefault(analyses[at].members, at) for at in self.order
        }
        self.nested_arms = cache(self._nested_arms)

    def own_flow(self, at: int) -> Flow:
        steps = self.analyses[at].flow.tolist()
        return tuple(tuple(map(self.disclosure.span, step)) for step in steps)

    def _nested_arms(self, first: int, second: int) -> Flags:
        """In each arm, whether one has nearly all of the other's rows. If so, the
        difference of their counts is itself nearly a count of patients."""
        pairs = zip(*(self.analyses[at].members for at in (first, second)), strict=True)
        return np.array(
            [self._nearly_within(a, b) or self._nearly_within(b, a) for a, b in pairs]
        )

    def _nearly_within(self, inner: int, outer: int) -> bool:
        return (inner ^ (inner & outer)).bit_count() < self.disclosure.min_cell

    def nested_pairs(self) -> Iterator[tuple[int, int, Any]]:
        """Of analyses on different rows: the earlier, the later, and in which arms."""
        for first, second in combinations(dict.fromkeys(self.twin.values()), 2):
            if (arms := self.nested_arms(first, second)).any():
                yield first, second, arms

    @cached_property
    def families(self) -> list[Family]:
        wholes, parts = {}, defaultdict(list)
        for at, each in enumerate(self.analyses):
            if each.analysis.in_subgroup:
                parts[each.analysis.outcome, each.analysis.subgroup_column].append(at)
            else:
                wholes[each.analysis.outcome] = at
        return [
            Family(
                wholes[outcome], tuple(own), column, self._within(own, wholes[outcome])
            )
            for (outcome, column), own in parts.items()
        ]

    def _within(self, parts: list[int], whole: int) -> bool:
        return any(
            self._nearly_within(
                reduce(int.__or__, (self.analyses[at].members[arm] for at in parts)),
                rows,
            )
            for arm, rows in enumerate(self.analyses[whole].members)
        )
