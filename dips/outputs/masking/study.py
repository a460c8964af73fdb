"""This module finds which of a study's analyses share their patients.

Masking needs to know, since subtracting the counts of two such analyses can reveal a
small group of patients.
"""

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
    """This class holds an analysis's patients and counts, for masking small counts."""

    analysis: Analysis  # with its flow after any trimming
    members: tuple[int, ...]  # by arm: a bit is set for each extract row in the arm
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
        """Return the numbers of (control, treated) patients in the analysis."""
        return np.array([arm.bit_count() for arm in self.members])

    @cached_property
    def flow(self) -> Integers:
        """Return the cohort flow's counts of patients, with shape (step, arm).

        The three arms are control, treated and unknown treatment.
        """
        steps = self.analysis.flow
        return np.array([(s.control, s.treated, s.unknown_arm) for s in steps])

    @property
    def later_flow(self) -> Integers:
        """Return the rows of `flow` that come after the conditions of `eligible`."""
        return self.flow[1 + self.analysis.eligibility_steps :]


@dataclass(frozen=True)
class Family:
    """A family is an outcome's whole-cohort analysis and its subgroups by one column.

    Only fitted subgroups are included, and each analysis is given by its position in
    the study.
    """

    whole: int
    parts: tuple[int, ...]
    column: str
    is_nested: bool  # whether the parts lie within the whole; trimming can undo that


class Study:
    """This class records how the patients of a study's analyses overlap, for masking.

    An analysis is identified by its position in `analyses`. `twin` maps each analysis
    to the first that has exactly the same patients, which may be itself.
    """

    def __init__(self, analyses: Sequence[Counted], disclosure: Disclosure) -> None:
        self.analyses, self.disclosure = analyses, disclosure
        # Where two analyses cannot both be exact, the earlier in this order stays so.
        self.order = sorted(
            range(len(analyses)), key=lambda at: analyses[at].analysis.in_subgroup
        )
        firsts: dict[tuple[int, ...], int] = {}
        self.twin = {
            at: firsts.setdefault(analyses[at].members, at) for at in self.order
        }
        self.nested_arms = cache(self._nested_arms)

    def own_flow(self, at: int) -> Flow:
        """Return an analysis's cohort flow with only its small counts hidden.

        No allowance is made for subtraction, within the flow or between analyses.
        """
        steps = self.analyses[at].flow.tolist()
        return tuple(tuple(map(self.disclosure.span, step)) for step in steps)

    def _nested_arms(self, first: int, second: int) -> Flags:
        """Return, for each arm, whether two analyses' patients are nearly nested.

        They are if one analysis has all but fewer than `min_cell` of the other's
        patients. The difference of their counts is then itself nearly a count of
        patients.
        """
        pairs = zip(*(self.analyses[at].members for at in (first, second)), strict=True)
        return np.array(
            [self._nearly_within(a, b) or self._nearly_within(b, a) for a, b in pairs]
        )

    def _nearly_within(self, inner: int, outer: int) -> bool:
        """Return whether fewer than `min_cell` patients of `inner` are outside `outer`.

        Each set of patients is an integer with one bit for each row of the extract.
        """
        return (inner ^ (inner & outer)).bit_count() < self.disclosure.min_cell

    def nested_pairs(self) -> Iterator[tuple[int, int, Any]]:
        """Yield each pair of analyses whose patients differ but are nearly nested.

        Each item is the earlier analysis, the later one, and a boolean for each arm
        that says whether the nesting holds there.
        """
        for first, second in combinations(dict.fromkeys(self.twin.values()), 2):
            if (arms := self.nested_arms(first, second)).any():
                yield first, second, arms

    @cached_property
    def families(self) -> list[Family]:
        """Group each outcome's subgroups by column, with its whole-cohort analysis."""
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
        """Return whether the subgroups' patients are in the whole-cohort analysis.

        It is enough that, in one arm, fewer than `min_cell` of them are not. That can
        fail under trimming, since each subgroup is trimmed by a separate model.
        """
        return any(
            self._nearly_within(
                reduce(int.__or__, (self.analyses[at].members[arm] for at in parts)),
                rows,
            )
            for arm, rows in enumerate(self.analyses[whole].members)
        )
