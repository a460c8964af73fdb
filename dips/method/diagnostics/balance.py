"""This module compares the arms' covariate means, before and after weighting."""

import math
from dataclasses import replace

import numpy as np

from dips.core.records import ArmBalance, BalanceRow, Cohort, Floats, Places
from dips.method.diagnostics.lines import FlagLine, Line, of_each_line
from dips.method.estimands.base import Estimand

_SKEWED = 1


def balance_rows(
    cohort: Cohort,
    treatment_weights: Floats,
    estimand: Estimand,
    *,
    quartiles: bool = False,
) -> tuple[BalanceRow, ...]:
    """Compute each covariate's standardised difference, before and after weighting.

    There is a row for each covariate, level and indicator of a missing value, in the
    config's order.

    SMD = (treated mean - control mean) / the estimand's scale. The means are weighted
    by the sampling weights before, and by those times `treatment_weights` (n,) after.
    With `quartiles`, a skewed number also gets its quartiles in each arm.
    """
    before, after = cohort.weights, cohort.weights * treatment_weights
    totals = [(before[arm].sum(), after[arm].sum()) for arm in cohort.arms]

    def of_flag(ones: Places, arm: int) -> ArmBalance:
        mean = min(float(before[ones].sum() / totals[arm][0]), 1.0)
        with np.errstate(all="ignore"):  # an arm may have lost all its weight
            mean_after = float(after[ones].sum() / totals[arm][1])
        return ArmBalance(len(ones), mean, mean_after, math.sqrt(mean * (1 - mean)))

    def row(line: Line | FlagLine) -> BalanceRow:
        if isinstance(line, FlagLine):
            control, treated = map(of_flag, line.ones, (0, 1))
        else:
            control, treated = (
                _in_arm(cohort, line, treatment_weights, a) for a in cohort.arms
            )
            if quartiles and _is_skewed(line):
                control, treated = (
                    _with_quartiles(own, line, cohort, arm)
                    for own, arm in zip((control, treated), cohort.arms, strict=True)
                )
        return _compared(line, control, treated, estimand)

    return tuple(of_each_line(cohort, row))


def _is_skewed(line: Line) -> bool:
    """Return whether a number's skewness, over both arms, is beyond 1 either way."""
    if line.is_indicator or not line.observed.any():
        return False
    x = line.values if line.observed.all() else line.values[line.observed]
    x = x - x.mean()
    squares = x * x
    return bool(abs(squares @ x) / len(x) > _SKEWED * squares.mean() ** 1.5)


def _with_quartiles(
    found: ArmBalance, line: Line, cohort: Cohort, arm: slice
) -> ArmBalance:
    """Add an arm's quartiles, under the sampling weights.

    They are not interpolated, since a value between two would give away a count.
    """
    known = line.observed[arm]
    x, weights = line.values[arm][known], cohort.weights[arm][known]
    if not len(x):
        return found
    low, median, high = np.quantile(
        x,
        [0.25, 0.5, 0.75],
        method="inverted_cdf",
        weights=weights if np.ptp(weights) else None,
    ).tolist()
    return replace(found, lower_quartile=low, median=median, upper_quartile=high)


def _compared(
    line: Line | FlagLine, control: ArmBalance, treated: ArmBalance, estimand: Estimand
) -> BalanceRow:
    """Build a row of the balance table from one covariate's means and SDs by arm."""
    rounding = 1e-12 * abs(treated.mean_before)
    # One denominator for both, so that only a change in the means moves the SMD.
    scale = estimand.smd_scale((control.sd, treated.sd), rounding)

    def standardised(gap: float) -> float:
        if scale > rounding:
            return gap / scale
        return 0.0 if abs(gap) <= rounding else np.nan

    return BalanceRow(
        line.name,
        line.covariate,
        line.kind,
        control=control,
        treated=treated,
        smd_before=standardised(treated.mean_before - control.mean_before),
        smd_after=standardised(treated.mean_after - control.mean_after),
        smd_scale=scale,
    )


def _in_arm(
    cohort: Cohort, line: Line, treatment_weights: Floats, arm: slice
) -> ArmBalance:
    """Compute one covariate's SD, and its means before and after weighting, in one arm.

    Patients in whom the covariate is missing are left out.
    """
    x, known = line.values[arm], line.observed[arm]
    before, observed = cohort.weights[arm] * known, int(known.sum())
    after = before * treatment_weights[arm]
    with np.errstate(all="ignore"):  # an arm may have no observed value
        mean = before @ x / before.sum()
        variance = before @ (x - mean) ** 2 / before.sum()
        variance *= 1 if line.is_indicator else observed / max(observed - 1, 1)
        mean_after = after @ x / after.sum()
    count = int(x[known].sum()) if line.is_indicator else observed
    return ArmBalance(count, float(mean), float(mean_after), float(variance**0.5))
