"""One result from an analysis's imputed copies. Without those, there is one copy."""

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
    copies: tuple[Draws, ...]

    @property
    def replicates(self) -> Floats:
        """A patient has one perturbation in every copy, so these can be averaged."""
        return np.asarray(np.mean([each.replicates for each in self.copies], axis=0))

    def less(self, other: PooledDraws) -> PooledDraws:
        return PooledDraws(tuple(map(Draws.less, self.copies, other.copies)))

    def with_interval(self, config: Config) -> Estimate:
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
    """For each pair of levels of one column, the later less the earlier."""
    for earlier, later in combinations(by_analysis, 2):
        a, b = earlier[0].copies[0].analysis, later[0].copies[0].analysis
        same_column = a.subgroup_column == b.subgroup_column
        if a.in_subgroup and same_column and a.outcome == b.outcome:
            for reference, own in zip(earlier, later, strict=True):
                if own.copies[0].measure.compares_arms:
                    yield own.less(reference)


def pooled_curve(copies: Sequence[Curve], level: float) -> Curve:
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
    """Balance, counts and the scale of bias are averaged. The rest is the first's."""
    if len(copies) == 1:
        return copies[0]
    # A rare level may be pooled in some copies, and have no row there.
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
    """Of each number in them."""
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
    """For masking: the least above zero, so that what is small in any copy hides."""
    counts = np.array(each)
    return np.where(counts > 0, counts, counts.max(axis=0)).min(axis=0)


def _pooled_tallies(
    copies: list[Tallies], lines: list[list[tuple[Diagnostics, int]]]
) -> Tallies:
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
    """A benchmark counts if it was among the strongest in most copies."""
    scales = [each for each in copies if each]
    if len(scales) < len(copies):
        return None
    by_name = defaultdict(list)
    for benchmark in (own for each in scales for own in each.benchmarks):
        by_name[benchmark.covariate].append(benchmark)
    usual = [_mean(own) for own in by_name.values() if 2 * len(own) > len(scales)]
    found = combined([s.size for s in scales], [s.se for s in scales], 1.0)
    return replace(_mean(scales), se=found.se, benchmarks=strongest(usual))
