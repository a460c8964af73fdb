"""This module tests each subgroup column for heterogeneity of the headline's effect."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dips.core.records import Floats
from dips.method.inference.heterogeneity import heterogeneity, rank_correlation
from dips.outputs.estimates.pooling import PooledDraws

if TYPE_CHECKING:
    from dips.config.keys import Config

# The degrees of freedom that each replicate adds to an SE, by how the spread is taken.
_EFFICIENCY = {"sd": 1.0, "mad": 0.37}


@dataclass(frozen=True)
class SubgroupTest:
    """This is one row of subgroup_tests.csv. Without a test, its figures are NaN."""

    outcome: str
    column: str
    measure: str
    statistic: float = math.nan
    df: int = 0
    p_value: float = math.nan


def subgroup_tests(
    by_analysis: list[list[PooledDraws]], config: Config
) -> Iterator[SubgroupTest]:
    """Yield a test for each outcome, subgroup column and measure that compares arms."""
    families: dict[tuple[str, str, str], list[PooledDraws]] = defaultdict(list)
    for draws in (each for own in by_analysis for each in own):
        first, analysis = draws.copies[0], draws.copies[0].analysis
        is_effect = first.estimator == config.headline and first.measure.compares_arms
        if is_effect and analysis.in_subgroup:
            key = analysis.outcome, analysis.subgroup_column, first.measure.name
            families[key].append(draws)
    for key, family in families.items():
        yield SubgroupTest(*key, *_tested(family, config))


def _tested(family: list[PooledDraws], config: Config) -> tuple[float, int, float]:
    """Return the statistic, df and p-value for the subgroups that have an SE."""
    usable = [each for each in family if each.with_interval(config).se > 0]
    if len(usable) < 2:
        return math.nan, 0, math.nan
    if len(usable) == 2:  # so that it is the test in subgroup_differences.csv
        contrast = usable[1].minus(usable[0]).with_interval(config)
        z = contrast.on_working_scale / contrast.se if contrast.se else math.nan
        return z**2, 1, contrast.p_value
    found = [each.with_interval(config) for each in usable]
    dfs = [
        1 / (1 / own + 1 / (_EFFICIENCY[config.se] * each.replicates))
        for each, draws in zip(found, usable, strict=True)
        for own in [each.df if math.isfinite(each.df) else draws.copies[0].df]
    ]
    # Subgroups share no patient, so only a cluster that spans them can link them.
    correlation: Floats = np.eye(len(usable))
    if config.cluster:
        correlation = rank_correlation(np.array([each.replicates for each in usable]))
    statistic, p_value = heterogeneity(
        np.array([each.on_working_scale for each in found]),
        np.array([each.se for each in found]),
        np.array(dfs),
        correlation,
    )
    return statistic, len(usable) - 1, p_value
