"""This package finds kinds of patient that an arm lacks, such as those over 80.

A smooth propensity model can pass over such a region, and balance in the mean does not
show it. The estimate there is the outcome model's extrapolation. A region may hold a
few of the arm's patients, since a few records are always wrong or exceptional.

    base.py    says when a region counts as empty
    levels.py  tries each indicator, and then sets of rare ones
    ranges.py  tries the ranges of each continuous covariate
    pairs.py   tries conditions on two covariates together
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from dips.core.records import Cohort, EmptyRegion, Flags, Floats
from dips.method.diagnostics.lines import FlagLine, Line, of_each_line
from dips.method.diagnostics.regions import levels, pairs, ranges
from dips.method.diagnostics.regions.base import MOST_STRAYS, SHORTFALL, Arm, Found
from dips.method.diagnostics.support import Sample
from dips.method.estimands.base import Estimand

_LEAST_SHARE = 0.005  # of the target population, that a reported region must hold


def empty_regions(
    cohort: Cohort, estimand: Estimand, membership: Floats, sample: Sample
) -> tuple[tuple[EmptyRegion, ...], Flags]:
    """Find the regions in which a reweighted arm has almost nobody, and their patients.

    The clearest comes first. A region must be too empty for chance, and must hold 0.5%
    of the target population beyond those before it. `membership` (n,) is how much each
    patient counts in that population, at most 1.
    """
    fewest = _LEAST_SHARE * membership.sum()
    arms = [Arm(k, cohort) for k in estimand.reweighted_arms]

    def search(line: Line | FlagLine) -> list[Found]:
        if isinstance(line, FlagLine) or line.is_indicator:
            found = levels.of_indicator(line, arms)
        else:
            found = ranges.of_number(line, arms, fewest)
        return [each for each in found if membership[each.rows].sum() >= fewest]

    regions, covered = list[Found](), np.zeros(cohort.n, bool)

    def keep_new(candidates: Iterable[Found]) -> None:
        for found in sorted(candidates, key=lambda each: -each.clarity):
            new = found.rows[~covered[found.rows]]
            strays = new[found.arm.members[new]]
            size = membership[new].sum()
            # Overlap weights can shrink a region until its strays stand for it.
            if size >= max(fewest, SHORTFALL * membership[strays].sum()) and (
                2 * len(new) > len(found.rows) or found.arm.avoids(new, among=~covered)
            ):
                if found.region.strays - len(strays) > MOST_STRAYS:
                    found = replace(found, rows=new, is_among_the_rest=True)
                regions.append(found)
                covered[new] = True

    keep_new(chain.from_iterable(of_each_line(cohort, search)))
    for arm in arms:
        keep_new(levels.of_rare_indicators(arm, covered))
        keep_new(pairs.of_two_covariates(arm, sample, covered))
    return tuple(each.region for each in levels.joined(regions)), covered
