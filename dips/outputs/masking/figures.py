"""This module hides small counts in the balance tables and the overlap histogram."""

import math
from dataclasses import replace

import numpy as np

from dips.core.disclosure import round_step, rounded
from dips.core.records import ArmBalance, BalanceRow, Diagnostics, Histogram, Integers
from dips.outputs.masking.shown import COARSE, EXACT, MASKED, Shown

# A mean that is rounded to what two patients add to it does not reveal its denominator.
_FINE_PATIENTS = 2
_FINEST_SMD = 0.01


def shown_diagnostics(found: Diagnostics, shown: Shown) -> Diagnostics:
    """Return the diagnostics with small counts hidden in the tables and histogram."""
    tallies = found.tallies

    def table(rows: tuple[BalanceRow, ...]) -> tuple[BalanceRow, ...]:
        each = zip(rows, tallies.lines[:, :, 0], tallies.resolutions, strict=False)
        return tuple(_row(row, sizes, unit, shown) for row, sizes, unit in each)

    return replace(
        found,
        balance=table(found.balance),
        balance_by_dips=table(found.balance_by_dips),
        balance_by_tilt=table(found.balance_by_tilt),
        overlap=_histogram(found.overlap, shown),
    )


def _row(
    row: BalanceRow, sizes: Integers, resolution: float, shown: Shown
) -> BalanceRow:
    """Return a row of the balance table exact, rounded or blank, as masking decided.

    `sizes` counts each arm's patients who have a value, and `resolution` is the least
    difference between two of the covariate's values.
    """
    state = shown.rows[row.term]
    if state == EXACT:
        # A quartile is a patient's value, and parts a quarter of the arm from the rest.
        if sizes.min() >= 4 * shown.disclosure.min_cell:
            return row
        control, treated = map(_without_quartiles, (row.control, row.treated))
        return replace(row, control=control, treated=treated)
    if state == MASKED:  # any of the row's numbers would reveal its count
        return BalanceRow(row.term, row.covariate, row.kind, masked=True)
    spread = float(np.nan_to_num([row.control.sd, row.treated.sd]).max())
    # How much the patients whom the rounding must hide could add to the arm's sum.
    worth = _FINE_PATIENTS * resolution
    if state == COARSE:
        worth = shown.disclosure.min_cell * max(resolution, spread)
    control, treated = (
        _arm(arm, round_step(max(worth / max(size, 1), _FINEST_SMD * spread)))
        for arm, size in zip((row.control, row.treated), sizes, strict=True)
    )
    step = _FINEST_SMD
    if row.smd_scale > 0:
        step = round_step(max(worth / max(sizes.min(), 1) / row.smd_scale, step))
    # The SMD after weighting reveals no count, unless the weights changed nothing.
    unweighted = math.isclose(row.smd_after, row.smd_before, abs_tol=1e-9)
    return replace(
        row,
        control=control,
        treated=treated,
        smd_before=rounded(row.smd_before, step),
        smd_after=rounded(row.smd_after, step if unweighted else _FINEST_SMD),
        smd_scale=math.nan,
    )


def _without_quartiles(arm: ArmBalance) -> ArmBalance:
    return ArmBalance(arm.count, arm.mean_before, arm.mean_after, arm.sd)


def _arm(arm: ArmBalance, step: float) -> ArmBalance:
    """Round an arm's means and SD in a row of the balance table, and drop its count."""
    before, after, sd = (
        rounded(x, step) for x in (arm.mean_before, arm.mean_after, arm.sd)
    )
    return ArmBalance(math.nan, before, after, sd, step)


def _histogram(histogram: Histogram, shown: Shown) -> Histogram:
    """Return the propensity histogram without its counts, and with small bars hidden.

    An arm's bars add up to its size, so more bars are hidden if subtraction would
    reveal a small one. The heights are fractions of that size, so they are rounded if
    the size is hidden.
    """
    disclosure, shares = shown.disclosure, np.array([histogram.before, histogram.after])
    for arm, counts in enumerate(histogram.counts):
        if not shown.exact_sizes:
            step = round_step(_FINE_PATIENTS / counts.sum())
            shares[:, arm] = np.round(shares[:, arm] / step) * step
        hidden = disclosure.with_complement(counts, disclosure.hides(counts))
        shares[:, arm, hidden] = np.nan
    return Histogram(histogram.edges, np.full_like(shares[0], np.nan), *shares)
