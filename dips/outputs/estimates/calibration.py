"""Each real outcome's estimates, calibrated by the negative controls."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dips.core.records import Floats, Interval
from dips.method.inference.empirical_null import EmpiricalNull, normal_scores, shrinkage
from dips.outputs.estimates.estimate import Estimate

FEWEST_CONTROLS = 5
_LARGEST_RATIO = 100
# Two controls this alike would have the same bias, and so suggest that all do.
_REPEATS = 0.9


@dataclass(frozen=True)
class Comparable:
    """A headline estimate, as a log ratio or in SDs of its outcome."""

    plain: Estimate
    unit: float
    replicates: Floats
    is_control: bool

    @property
    def value(self) -> float:
        return self.plain.on_working_scale / self.unit

    @property
    def se(self) -> float:
        return self.plain.se / self.unit

    @property
    def is_usable(self) -> bool:
        is_wild = self.plain.definition.is_ratio and abs(self.value) > math.log(
            _LARGEST_RATIO
        )
        return math.isfinite(self.value) and self.se > 0 and not is_wild

    @cached_property
    def scores(self) -> Floats:
        return normal_scores(self.replicates)


@dataclass(frozen=True)
class Calibration:
    plain: Estimate
    calibrated: Estimate | None  # unless the controls are too few, or it has no SE
    controls: tuple[str, ...]  # those that counted
    p_of_no_bias: float = math.nan
    # On the working scale, and in this outcome's units.
    null_mean: float = math.nan
    null_sd: float = math.nan


def calibrations(
    estimates: Iterable[Comparable], level: float
) -> Iterator[Calibration]:
    """By the controls in the same subgroup that have the same measure."""
    alike: dict[tuple[str, str], list[Comparable]] = defaultdict(list)
    for each in estimates:
        alike[each.plain.subgroup, each.plain.measure].append(each)
    for group in alike.values():
        controls = _distinct([e for e in group if e.is_control and e.is_usable])
        null = _null_of(controls) if controls else None
        for each in group:
            if not each.is_control:
                yield _calibration(each, controls, null, level)


def _distinct(controls: list[Comparable]) -> list[Comparable]:
    kept: list[Comparable] = []
    for each in controls:
        if all(abs(each.scores @ other.scores) < _REPEATS for other in kept):
            kept.append(each)
    return kept


def _null_of(controls: list[Comparable]) -> EmpiricalNull:
    scores = np.array([each.scores for each in controls])
    correlation = scores @ scores.T
    correlation *= shrinkage(
        correlation[np.triu_indices(len(scores), 1)], scores.shape[1]
    )
    np.fill_diagonal(correlation, 1.0)
    values, ses = np.array([(each.value, each.se) for each in controls]).T
    return EmpiricalNull(values, ses, correlation)


def _calibration(
    own: Comparable,
    controls: list[Comparable],
    null: EmpiricalNull | None,
    level: float,
) -> Calibration:
    found = Calibration(own.plain, None, tuple(each.plain.outcome for each in controls))
    if null is None:
        return found
    found = replace(found, p_of_no_bias=null.p_of_no_bias)
    if len(controls) < FEWEST_CONTROLS:
        return found
    mean, sd = null.mean_and_sd
    found = replace(found, null_mean=own.unit * mean, null_sd=own.unit * sd)
    if not (math.isfinite(own.value) and own.se > 0):
        return found
    shared = np.array([each.scores @ own.scores for each in controls])
    shared *= shrinkage(shared, len(own.scores))
    interval = null.calibrated(own.value, own.se, level, shared)
    return replace(found, calibrated=_in_own_units(interval, own))


def _in_own_units(found: Interval, own: Comparable) -> Estimate:
    values = own.unit * np.array([found.estimate, found.ci_low, found.ci_high])
    if own.plain.definition.is_ratio:
        values = np.exp(values.clip(max=700))
    estimate, low, high = values.tolist()
    return replace(
        own.plain,
        estimate=estimate,
        se=own.unit * found.se,
        ci_low=low,
        ci_high=high,
        p_value=found.p_value,
    )
