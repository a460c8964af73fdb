"""This module pools an analysis's results over the imputed copies of the data.

Without imputation there is one copy, which passes through unchanged. The module also
takes the differences between subgroups.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dips.core.records import BalanceRow, BiasScale, Curve, Diagnostics, Floats, Tallies
from dips.method.inference.bounds import strongest
from dips.method.inference.intervals import student_interval
from dips.method.inference.rubin import combined
from dips.method.outcomes.measures import MEAN_TREATED
from dips.outputs.estimates.draws import Draws
from dips.outputs.estimates.estimate import Estimate

if TYPE_CHECKING:
    from dips.config.keys import Config

Record = TypeVar("Record")


@dataclass(frozen=True)
class PooledDraws:
    """This class holds an estimate and its replicates from each imputed copy."""

    copies: tuple[Draws, ...]

    @property
    def replicates(self) -> Floats:
        """Return each replicate's mean over the imputed copies.

        A patient has the same perturbation weight in every copy, so the copies'
        replicates are paired.
        """
        return np.asarray(np.mean([each.replicates for each in self.copies], axis=0))

    def minus(self, other: PooledDraws) -> PooledDraws:
        """Subtract another subgroup's estimate and replicates, in each imputed copy."""
        return PooledDraws(tuple(map(Draws.minus, self.copies, other.copies)))

    def with_interval(self, config: Config) -> Estimate:
        """Pool the imputed copies by Rubin's rules into an estimate with an interval.

        A single copy keeps the interval that its replicates give.
        """
        each = [draws.with_interval(config) for draws in self.copies]
        if len(each) == 1:
            return each[0]
        estimate, se, df, missing_information = combined(
            [draws.point for draws in self.copies],
            [found.se for found in each],
            float(np.mean([draws.df for draws in self.copies])),
        )
        found = student_interval(self.copies[0].measure, estimate, se, df, config.level)
        return replace(
            each[0],
            **vars(replace(found, replicates=min(own.replicates for own in each))),
            df=df,
            missing_information=missing_information,
        )


def subgroup_contrasts(by_analysis: list[list[PooledDraws]]) -> Iterator[PooledDraws]:
    """Yield the difference in effect between each pair of subgroups of one column.

    Each is the later level minus the earlier, for one outcome, estimator and measure.
    """
    for earlier, later in combinations(by_analysis, 2):
        a, b = earlier[0].copies[0].analysis, later[0].copies[0].analysis
        same_column = a.subgroup_column == b.subgroup_column
        if a.in_subgroup and same_column and a.outcome == b.outcome:
            for reference, own in zip(earlier, later, strict=True):
                if own.copies[0].measure.compares_arms:
                    yield own.minus(reference)


def pooled_curve(copies: Sequence[Curve], level: float) -> Curve:
    """Pool an arm's risk curve over imputed copies, by Rubin's rules at each time."""
    if len(copies) == 1:
        return copies[0]
    first = max(copies, key=lambda each: len(each.risk))
    values = np.zeros((len(copies), 2, *first.risk.shape))
    for own, each in zip(values, copies, strict=True):
        for cause, pair in enumerate(zip(each.risk, each.se, strict=True)):
            own[:, cause] = [np.interp(first.times, each.times, v) for v in pair]
    df, found = float(np.mean([each.df for each in copies])), []
    for risks, ses in values.reshape(len(copies), 2, -1).T:
        own = student_interval(MEAN_TREATED, *combined(risks, ses, df)[:3], level)
        found.append((own.estimate, own.ci_low, own.ci_high, own.se))
    risk, low, high, se = np.array(found).T.reshape(4, *first.risk.shape)
    return replace(first, risk=risk, ci_low=low, ci_high=high, se=se)


def pooled_diagnostics(copies: Sequence[Diagnostics]) -> Diagnostics:
    """Combine the imputed copies' diagnostics into one set.

    The balance tables and the scale of the bias from an omitted confounder are
    averaged. Each count that masking uses is its smallest positive value in any copy.
    Every other diagnostic is the first copy's.
    """
    if len(copies) == 1:
        return copies[0]
    # A rare level may be merged with others in some copies, and have no row there.
    places: dict[str, dict[str, list[tuple[Diagnostics, int]]]] = defaultdict(dict)
    for each in copies:
        for at, row in enumerate(each.balance):
            places[row.covariate].setdefault(row.term, []).append((each, at))
    lines = [own for terms in places.values() for own in terms.values()]

    def table(name: str) -> tuple[BalanceRow, ...]:
        if not getattr(copies[0], name):
            return ()
        return tuple(_mean([getattr(d, name)[at] for d, at in own]) for own in lines)

    events = [each.events for each in copies]
    return replace(
        copies[0],
        balance=table("balance"),
        balance_by_dips=table("balance_by_dips"),
        balance_by_tilt=table("balance_by_tilt"),
        tallies=_pooled_tallies([each.tallies for each in copies], lines),
        events=copies[0].events if all(events) else None,
        bias_scale=_pooled_scale([each.bias_scale for each in copies]),
    )


def _mean(records: Sequence[Record]) -> Record:
    """Average several dataclass records, numeric field by numeric field.

    Nested records are averaged too. Any other field is taken from the first record.
    """
    first: Any = records[0]
    means: dict[str, Any] = {}
    for field in fields(first):
        values = [getattr(each, field.name) for each in records]
        if hasattr(values[0], "__dataclass_fields__"):
            means[field.name] = _mean(values)
        elif type(values[0]) is not bool and isinstance(values[0], int | float):
            means[field.name] = sum(values) / len(values)
    found: Record = replace(first, **means)
    return found


def _counts(each: Sequence[Any]) -> Any:
    """Return each count's smallest positive value over the imputed copies.

    A count that is small in any copy is then masked. One that is always 0 stays 0.
    """
    counts = np.array(each)
    return np.where(counts > 0, counts, counts.max(axis=0)).min(axis=0)


def _pooled_tallies(
    copies: list[Tallies], lines: list[list[tuple[Diagnostics, int]]]
) -> Tallies:
    """Combine the imputed copies' patient counts into the one set that masking uses.

    `lines` has, for each row of the balance table, the copies that have that row and
    its index in each.
    """
    return replace(
        copies[0],
        lines=np.array(
            [_counts([d.tallies.lines[at] for d, at in own]) for own in lines], np.int64
        ).reshape(-1, 2, 4),
        resolutions=np.array(
            [max(d.tallies.resolutions[at] for d, at in own) for own in lines]
        ),
        outcome=_counts([each.outcome for each in copies]),
        competing=_counts([each.competing for each in copies]),
        without_outcome=_counts([each.without_outcome for each in copies]),
    )


def _pooled_scale(copies: list[BiasScale | None]) -> BiasScale | None:
    """Pool over imputed copies the scale S of the bias from an omitted confounder.

    S is averaged, and its standard error is by Rubin's rules. A benchmark covariate is
    kept if it was among the strongest in most copies. The result is None if any copy
    has no S.
    """
    scales = [each for each in copies if each]
    if len(scales) < len(copies):
        return None
    by_name = defaultdict(list)
    for benchmark in (own for each in scales for own in each.benchmarks):
        by_name[benchmark.covariate].append(benchmark)
    usual = [_mean(own) for own in by_name.values() if 2 * len(own) > len(scales)]
    found = combined([s.size for s in scales], [s.se for s in scales], 1.0)
    return replace(_mean(scales), se=found.se, benchmarks=strongest(usual))
