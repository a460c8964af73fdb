"""This module builds Table 1, each arm's covariates before and after weighting."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from dips.core.disclosure import step_places
from dips.core.records import ArmBalance, BalanceRow, Manifest
from dips.method.diagnostics.outcome_rows import LARGEST_SMD
from dips.outputs.report import wording
from dips.outputs.report.checks.population import most_shifted
from dips.outputs.report.figures import imbalance
from dips.outputs.report.labels import Labels

_MOST_COLUMNS, _MOST_CODES, _MOST_SHIFTED = 100, 25, 8
_FIGURES = 6


@dataclass(frozen=True)
class TableOneRow:
    """This class holds the text and formatting of a row of the report's Table 1."""

    label: str
    cells: list[str]  # treated, controls and SMD, before and then after
    term: str = ""  # as in balance.csv; empty for the heading above a category's levels
    is_indented: bool = False
    flagged: bool = False  # whether the SMD after weighting is too large
    rounded: bool = False  # by masking


def table_one(balance: Sequence[BalanceRow], manifest: Manifest) -> list[TableOneRow]:
    """Build the rows of Table 1, which describes each arm before and after weighting.

    If there are too many, the least balanced are kept. Codes are ranked apart from the
    other covariates.
    """
    ranked, kinds = sorted(balance, key=imbalance), manifest.covariates
    columns = [row.term for row in ranked if row.covariate in kinds]
    codes = [r.term for r in ranked if r.covariate not in kinds and not r.masked]
    shown = {*columns[-_MOST_COLUMNS:], *codes[-_MOST_CODES:]}
    rows = (row for row in balance if row.term in shown)
    return [
        each
        for name, own in groupby(rows, key=lambda row: row.covariate)
        for each in _of_covariate(name, [*own], manifest)
    ]


def _of_covariate(
    name: str, rows: list[BalanceRow], manifest: Manifest
) -> Iterator[TableOneRow]:
    """Yield a covariate's rows of Table 1, with any levels indented under a heading."""
    labels, kind = Labels.in_study(manifest), manifest.covariates.get(name)
    order = {
        f"{name}={each}": at for at, each in enumerate(manifest.levels.get(name, ()))
    }
    has_levels = kind == "multi_select" or any(row.kind == "level" for row in rows)
    if has_levels or rows[0].kind == "missing":
        yield TableOneRow(labels.heading(name), [""] * _FIGURES)
    for row in sorted(
        rows, key=lambda row: order.get(row.term, len(order)) * has_levels
    ):
        found = _row(row, labels.heading(row.term), is_date=kind == "date")
        if row.kind == "missing":
            found = replace(found, label="Missing", is_indented=True)
        elif has_levels:
            level = labels.value(name, row.term.removeprefix(f"{name}="))
            found = replace(found, label=level, is_indented=True)
        yield found


def _row(row: BalanceRow, label: str, *, is_date: bool) -> TableOneRow:
    """Format one row of the balance table as a row of Table 1."""
    if row.masked:
        return TableOneRow(label, ["masked"] * _FIGURES, row.term)
    treated_before, treated_after = _described(row, row.treated, is_date)
    control_before, control_after = _described(row, row.control, is_date)
    cells = [treated_before, control_before, wording.number(row.smd_before, 2)]
    cells += [treated_after, control_after, wording.number(row.smd_after, 2)]
    flagged = abs(row.smd_after) > LARGEST_SMD
    return TableOneRow(label, cells, row.term, flagged=flagged, rounded=row.rounded)


def population_rows(
    balance: Sequence[BalanceRow], treated_share: float, manifest: Manifest
) -> list[list[str]]:
    """Return table rows for the covariates in which the target population is unusual.

    They are those where it differs most from the whole cohort. Each row has a label,
    the treated and the controls before weighting, and then the target.
    """
    labels, found = Labels.in_study(manifest), []
    for row in most_shifted(balance, treated_share)[:_MOST_SHIFTED]:
        both = (row.treated.mean_after + row.control.mean_after) / 2
        is_date = manifest.covariates.get(row.covariate) == "date"
        treated, target = _described(
            row, replace(row.treated, mean_after=both), is_date
        )
        control, _ = _described(row, row.control, is_date)
        found.append([labels.heading(row.term), treated, control, target])
    return found


def _described(row: BalanceRow, arm: ArmBalance, is_date: bool) -> tuple[str, str]:
    """Format one arm's Table 1 cells for a covariate, before and after weighting.

    The first cell is a count (percent) or a mean (SD), and the second a percent or a
    mean. A date is given in years.
    """
    if math.isnan(arm.mean_before):
        return "n/a", "n/a"
    means = arm.mean_before, arm.mean_after
    if row.kind != "continuous":
        places = min(max(step_places(100 * arm.step), 0), 1) if arm.step else 1
        before, after = (f"{wording.number(100 * mean, places)}%" for mean in means)
        before = before if arm.step else f"{arm.count:,.0f} ({before})"
    elif is_date:
        before, after = (f"{1970 + mean / 365.25:.1f}" for mean in means)
        before += f" ({arm.sd / 365.25:.1f} y)"
    else:
        places = _decimals(max(row.treated.sd, row.control.sd), arm.mean_before)
        places = min(places, max(step_places(arm.step), 0)) if arm.step else places
        before, after = (wording.number(mean, places) for mean in means)
        before += f" ({wording.number(arm.sd, places)})"
    return before, "n/a" if math.isnan(arm.mean_after) else after


def _decimals(spread: float, mean: float) -> int:
    """Choose decimal places for a covariate's mean, to show two digits of its SD."""
    if not spread > 1e-12 * abs(mean):
        return 1
    return min(max(1 - math.floor(math.log10(spread)), 0 if spread >= 100 else 1), 8)
