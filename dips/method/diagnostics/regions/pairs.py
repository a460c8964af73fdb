"""This module finds a region that two covariates define, such as old age with CKD.

An arm may thin out smoothly in a corner, which is left to the overlap check. So the
region must have far fewer of the arm than a linear propensity model expects.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import pdtr, xlogy

from dips.core.records import Condition, Flags, Floats, Integers
from dips.method.diagnostics.lines import Line, lines_of
from dips.method.diagnostics.regions import levels, ranges
from dips.method.diagnostics.regions.base import Arm, Found, as_written
from dips.method.diagnostics.support import Sample

_MOST_COVARIATES, _BINS = 20, 16


def of_two_covariates(arm: Arm, sample: Sample, covered: Flags) -> Iterator[Found]:
    """Yield the clearest corner of two covariates that the arm lacks, if there is one.

    Corners are tried on a grid of the sample's quantiles, and the best is then refined.
    """
    sample = sample.at(~covered[sample.rows])
    rows, lines = sample.rows, lines_of(arm.cohort, sample.terms[:_MOST_COVARIATES])
    chance = sample.linear if arm.number else 1 - sample.linear
    if covered.any():  # the linear model was fitted with the known regions in it
        chance = chance * min(arm.members[rows].sum() / max(chance.sum(), 1e-9), 1.0)
    if not len(rows) or not (sides := _clearest_corner(arm, rows, lines, chance)):
        return
    inside, conditions, meets = [side.inside for side in sides], [], []
    for at, side in enumerate(sides):
        line = replace(side.line, values=as_written(side.line.values))
        among = inside[1 - at] & line.observed[rows]
        if not (own := _refined(arm, line, side.is_high, rows[among], chance[among])):
            return
        conditions.append(own)
        meets.append(own.holds(line.values) & line.observed)
        inside[at] = meets[at][rows]
    both = inside[0] & inside[1]
    strays, expected = arm.members[rows[both]].sum(), chance[both].sum()
    units = arm.units.among(rows[both]) / max(both.sum(), 1)
    tried = len(lines) * _BINS**2 / 8  # neighbouring corners are all but one test
    if tried * pdtr(strays, units * expected) < arm.chance_allowed and (
        arm.is_nearly_empty(strays, expected, both.sum())
    ):
        # One condition is enough if the other keeps none of the arm out.
        alone = [at for at in (0, 1) if arm.members[rows[inside[at]]].sum() == strays]
        needed = alone[:1] or [0, 1]
        found = np.flatnonzero(np.all([meets[at] for at in needed], axis=0))
        yield Found(arm, tuple(conditions[at] for at in needed), found)


class _Side(NamedTuple):
    """This record is one covariate's part in a corner of the grid."""

    line: Line
    is_high: bool
    inside: Flags  # for each row of the sample


def _clearest_corner(
    arm: Arm, rows: Integers, lines: list[Line], chance: Floats
) -> list[_Side]:
    """Return the two sides of the corner that the arm most clearly lacks, if any."""
    bins = {line.name: _binned(line.values[rows]) for line in lines}
    sides, clearest, counted = [], 0.0, (1.0 * arm.members[rows], chance, None)
    for pair in combinations(lines, 2):
        if pair[0].covariate == pair[1].covariate:
            continue
        cells = bins[pair[0].name] * _BINS + bins[pair[1].name]
        tables = np.array([np.bincount(cells, own, _BINS**2) for own in counted], float)
        clarity = _shortfall(arm, *_corners(tables.reshape(3, _BINS, _BINS)))
        if clarity.max() > clearest:
            clearest = clarity.max()
            place = np.unravel_index(clarity.argmax(), clarity.shape)
            sides = [
                _Side(line, bool(way), abs(way * (_BINS - 1) - bins[line.name]) <= cut)
                for line, way, cut in zip(pair, place[:2], place[2:], strict=True)
            ]
    return sides


def _binned(values: Floats) -> Integers:
    """Return each value's bin, from 0 to 15, between the values' quantiles."""
    cuts = np.quantile(values, np.arange(1, _BINS) / _BINS, method="lower")
    return np.searchsorted(
        np.unique(np.append(values.min(), cuts))[: _BINS - 1], values
    )


def _corners(tables: Floats) -> Floats:
    """Sum tables (k, bin, bin) over each corner, giving (k, way, way, bin, bin).

    A covariate's way is 0 if it is counted from its lowest bin, and 1 from its highest.
    """
    sums = [
        tables[:, ::first, ::second].cumsum(axis=1).cumsum(axis=2)
        for first, second in product((1, -1), repeat=2)
    ]
    return np.stack(sums, axis=1).reshape(len(tables), 2, 2, _BINS, _BINS)


def _shortfall(arm: Arm, strays: Any, expected: Any, rows: Any) -> Floats:
    """Return the Poisson log-likelihood ratio of nearly empty regions, else 0."""
    ratio = expected - strays + xlogy(strays, strays / np.maximum(expected, 1e-9))
    return np.where(arm.is_nearly_empty(strays, expected, rows), ratio, 0.0)


def _refined(
    arm: Arm, line: Line, is_high: bool, rows: Integers, chance: Floats
) -> Condition | None:
    """Choose one covariate's condition, among the patients who meet the other's."""
    if line.is_indicator:
        return levels.condition_of(line, is_high)
    order = np.argsort(line.values[rows], kind="stable")
    values, n = line.values[rows][order], len(rows)
    way = slice(None, None, -1 if is_high else 1)
    sizes = np.flatnonzero(np.diff(values[way])) + 1
    if not len(sizes):
        return None
    strays, expected = (
        np.cumsum(each[order][way])[sizes - 1] for each in (arm.members[rows], chance)
    )
    size = int(sizes[_shortfall(arm, strays, expected, sizes).argmax()])
    return ranges.condition_of(line, values, *((n - size, n) if is_high else (0, size)))
