"""The answer in words, for the terminal and the report."""

import math
from typing import Any

from dips.inference.intervals import RATIOS

_MEASURE_NAMES = {
    "binomial": {
        "difference": "Risk difference",
        "ratio": "Risk ratio",
        "odds_ratio": "Odds ratio",
        "mean_treated": "Risk if treated",
        "mean_control": "Risk if untreated",
    },
    "other": {
        "difference": "Mean difference",
        "ratio": "Ratio of means",
        "mean_treated": "Mean if treated",
        "mean_control": "Mean if untreated",
    },
}


def measure_name(measure: str, family: str) -> str:
    return _MEASURE_NAMES.get(family, _MEASURE_NAMES["other"])[measure]


def decimals(row: dict[str, Any], factor: float = 1) -> int:
    """Enough to show two digits of the SE, or three of an estimate that has none."""
    if row["measure"] in RATIOS:
        return 3 if row["se"] < 0.01 else 2
    size = (
        row["se"]
        if row["se"] > 1e-9 * abs(row["estimate"])
        else abs(row["estimate"]) / 10
    )
    return min(max(1 - math.floor(math.log10(size * factor)), 0), 12) if size > 0 else 2


def number(value: float, places: int) -> str:
    return (
        f"{round(value, places) + 0.0:,.{places}f}" if math.isfinite(value) else "n/a"
    )


def span(row: dict[str, Any], places: int, factor: float = 1) -> str:
    if math.isnan(row["ci_low"]):
        return ""
    return " to ".join(
        number(factor * row[end], places) for end in ("ci_low", "ci_high")
    )


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def answer(row: dict[str, Any], analysis: dict[str, Any], study: dict[str, Any]) -> str:
    """`row` is the headline estimator's difference."""
    config, (control, treated) = study["config"], study["arm_labels"]
    binary = analysis["family"] == "binomial"
    factor, unit = (100, "percentage points") if binary else (1, "units")
    places = decimals(row, factor)
    who = "the treated" if config["estimand"] == "att" else "the whole cohort"
    if config["trim"]:
        who = who.replace("whole ", "") + " left after trimming"
    what = (
        f"the risk of {row['outcome']} = {analysis['event']}"
        if binary
        else f"the mean of {row['outcome']}"
    )
    ends = span(row, places, factor)
    uncertainty = (
        f"{percent(config['level'])} interval {ends}" if ends else "no interval"
    )
    return (
        f"In {who}, {config['treatment']} = {treated}, compared with {control}, is "
        f"estimated to change {what} by {factor * row['estimate']:+,.{places}f} {unit} "
        f"({uncertainty})."
    )


def as_text(study: dict[str, Any]) -> str:
    lines = []
    for analysis in study["analyses"]:
        if "answer" not in analysis:
            continue
        rows = [row for row in analysis["summary"] if row["measure"] == "difference"]
        if analysis["subgroup_column"]:
            rows = [
                row | {"estimator": analysis["subgroup"]}
                for row in rows
                if row["estimator"] == study["headline"]
            ]
        else:
            lines += [
                "",
                *(c.finding.upper() for c in analysis["checks"] if c.status == "fail"),
            ]
            level = percent(study["config"]["level"])
            lines += [
                analysis["answer"],
                "",
                _line("", "difference", "SE", f"{level} interval", "p"),
            ]
        places = decimals(rows[0])
        for row in rows:
            figures = number(row["estimate"], places), number(row["se"], places)
            lines.append(
                _line(
                    row["estimator"],
                    *figures,
                    span(row, places),
                    p_value(row["p_value"]),
                )
            )
    if study["warnings"]:
        lines += ["", "Warnings:", *(f"  - {text}" for text in study["warnings"])]
    return "\n".join(lines).strip("\n")


def _line(name: str, estimate: str, se: str, ends: str, p: str) -> str:
    return f"  {name:<18} {estimate:>10} {se:>9} {ends:>24} {p:>7}".rstrip()


def skipped(reason: str) -> str:
    """`reason` is a clause from the checks of size, or an error's whole sentences."""
    if reason.endswith("."):
        return f"This subgroup was not fitted. {reason}"
    return (
        f"This subgroup was not fitted, because {reason}. Merge it with another level."
    )
