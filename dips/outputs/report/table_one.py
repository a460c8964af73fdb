"""This module builds Table 1, each arm's covariates before and after weighting."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from dips.core.disclosure import step_places
from dips.core.records import ArmBalance, BalanceRow, Manifest
from dips.method.diagnostics.outcome_rows import LARGEST_SMD
from dips.outputs.report import wording
from dips.outputs.report.checks.population import most_shifted
from dips.outputs.report.document import Row
from dips.outputs.report.figures import imbalance
from dips.outputs.report.labels import Labels, capitalised
from dips.outputs.report.level_order import in_natural_order

_MOST_COLUMNS, _MOST_CODES, _MOST_SHIFTED = 100, 25, 8
_FIGURES = 6


def table_one(balance: Sequence[BalanceRow], manifest: Manifest) -> list[Row]:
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
) -> Iterator[Row]:
    """Yield a covariate's rows of Table 1, with any levels indented under a heading."""
    labels, kind = Labels.in_study(manifest), manifest.covariates.get(name)
    levels = in_natural_order(manifest.levels.get(name, ()))
    order = {f"{name}={each}": at for at, each in enumerate(levels)}
    has_levels = kind == "multi_select" or any(row.kind == "level" for row in rows)
    if has_levels or rows[0].kind == "missing":
        yield Row([labels.heading(name), *[""] * _FIGURES], is_heading=True)
    for row in sorted(
        rows, key=lambda row: order.get(row.term, len(order)) * has_levels
    ):
        label, is_missing = labels.heading(row.term), row.kind == "missing"
        if is_missing:
            label = "Missing"
        elif has_levels:
            label = labels.value(name, row.term.removeprefix(f"{name}="))
        elif row.kind == "binary" and f"{row.term}=1" in labels.texts:
            label = capitalised(
                labels.value(row.term, "1"), ""
            )  # a flag's row is its 1s
        yield Row(
            [label + " \u2020" * row.rounded, *_cells(row, is_date=kind == "date")],
            is_indented=is_missing or has_levels,
            term=row.term,
            flags_last=abs(row.smd_after) > LARGEST_SMD,
        )
        arms = row.treated, row.control
        if kind != "date" and all(math.isfinite(arm.median) for arm in arms):
            cells = ["Median (IQR)", *(_quartiles(arm, row) for arm in arms)]
            yield Row(cells + [""] * (_FIGURES - 2), is_indented=True)


def _cells(row: BalanceRow, *, is_date: bool) -> list[str]:
    """Format the treated, the controls and the SMD, before and then after weighting."""
    if row.masked:
        return ["masked"] * _FIGURES
    treated_before, treated_after = _described(row, row.treated, is_date)
    control_before, control_after = _described(row, row.control, is_date)
    return [
        *(treated_before, control_before, wording.number(row.smd_before, 2)),
        *(treated_after, control_after, wording.number(row.smd_after, 2)),
    ]


def _quartiles(arm: ArmBalance, row: BalanceRow) -> str:
    """Format an arm's median and quartiles, with no decimals if they are all whole."""
    every = [
        (each.median, each.lower_quartile, each.upper_quartile)
        for each in (arm, row.treated, row.control)
    ]
    spread = max(high - low for _, low, high in every)
    places = _decimals(spread or arm.sd, arm.median)
    if all(abs(v - round(v)) < 1e-6 * arm.sd for own in every for v in own):
        places = 0
    median, low, high = (wording.number(value, places) for value in every[0])
    return f"{median} ({low} to {high})"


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
        if _is_a_calendar_year(row):
            before, after = (each.replace(",", "") for each in (before, after))
        before += f" ({wording.number(arm.sd, places)})"
    return before, "n/a" if math.isnan(arm.mean_after) else after


def _is_a_calendar_year(row: BalanceRow) -> bool:
    return all(
        1900 < a.mean_before < 2100 and a.sd < 30 for a in (row.treated, row.control)
    )


def _decimals(spread: float, mean: float) -> int:
    """Choose decimal places for a covariate's mean, to show two digits of its SD."""
    if not spread > 1e-12 * abs(mean):
        return 1
    return min(max(1 - math.floor(math.log10(spread)), 0 if spread >= 100 else 1), 8)
