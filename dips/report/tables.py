"""The report's tables as rows of text, with small counts hidden."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dips.disclosure import blurred, cell, is_small
from dips.estimators.support import ESTIMATORS
from dips.inference.intervals import RATIOS
from dips.records import FlowStep
from dips.summary import wording
from dips.summary.verdict import LARGEST_SMD

Row = dict[str, Any]


def figures_of(row: Row, family: str, like: Row) -> list[str]:
    """Estimate, interval, SE and p-value, rounded as `like`. Risks are in percent."""
    factor = 100 if family == "binomial" and row["measure"] not in RATIOS else 1
    places = wording.decimals(row if row["measure"] in RATIOS else like, factor)
    return [
        wording.number(factor * row["estimate"], places),
        wording.span(row, places, factor),
        "" if math.isnan(row["se"]) else wording.number(factor * row["se"], places),
        wording.p_value(row["p_value"]),
    ]


def measure_label(measure: str, family: str) -> str:
    name = wording.measure_name(measure, family)
    if family != "binomial" or measure in RATIOS:
        return name
    return f"{name} ({'percentage points' if measure == 'difference' else '%'})"


def estimator_label(name: str) -> str:
    return ESTIMATORS[name].label


def flow_rows(flow: tuple[FlowStep, ...], min_cell: int) -> list[list[str]]:
    """Where a step is hidden, so is the exact total from which it was taken."""
    first, *losses, last = flow
    columns = []
    for arm in "treated", "control", "unknown_arm":
        start, lost = getattr(first, arm), [getattr(step, arm) for step in losses]
        hidden = any(is_small(count, min_cell) for count in lost) and start >= min_cell
        total = blurred(start, min_cell) if hidden else cell(start, min_cell)
        columns.append(
            [total, *(cell(n, min_cell) for n in (*lost, getattr(last, arm)))]
        )
    names = [
        first.step,
        *(f"Excluded: {step.step.lower()}" for step in losses),
        last.step,
    ]
    return [list(row) for row in zip(names, *columns, strict=True)]


def table_one(balance: list[Row], dates: set[str]) -> Iterator[Row]:
    for row in balance:
        cells = []
        if not row["masked"]:
            for when in "before", "after":
                cells += [
                    _summary(row, arm, when, row["covariate"] in dates)
                    for arm in ("treated", "control")
                ]
                cells.append(wording.number(row[f"smd_{when}"], 2))
        yield {
            "term": row["term"],
            "cells": cells,
            "flagged": abs(row["smd_after"]) > LARGEST_SMD,
        }


def _summary(row: Row, arm: str, when: str, is_date: bool) -> str:
    mean, sd = row[f"mean_{arm}_{when}"], row[f"sd_{arm}"]
    if math.isnan(mean):
        return "n/a"
    if row["kind"] != "continuous":
        share = f"{wording.number(100 * mean, 1)}%"
        return f"{row[f'count_{arm}']:,.0f} ({share})" if when == "before" else share
    if is_date:
        return f"{1970 + mean / 365.25:.1f}" + (
            f" ({sd / 365.25:.1f} y)" if when == "before" else ""
        )
    spread = max(row["sd_treated"], row["sd_control"])
    places = (
        min(max(1 - math.floor(math.log10(spread)), 0 if spread >= 100 else 1), 8)
        if spread > 1e-12 * abs(mean)
        else 1
    )
    text = wording.number(mean, places)
    return f"{text} ({wording.number(sd, places)})" if when == "before" else text


def selected_terms(coefficients: list[Row]) -> tuple[list[str], list[list[str]]]:
    """The models' names, and each selected term's standardised coefficient in each."""
    names = {
        "propensity": "Propensity",
        "outcome": "Outcome",
        "outcome_0": "Outcome, controls",
        "outcome_1": "Outcome, treated",
    }
    models = list(dict.fromkeys(row["model"] for row in coefficients))
    by_term: dict[str, dict[str, float]] = defaultdict(dict)
    for row in coefficients:
        if row["selected"] and row["term"] not in ("(intercept)", "(treatment)"):
            by_term[row["term"]][row["model"]] = row["standardised"]
    ranked = sorted(by_term.items(), key=lambda item: -max(map(abs, item[1].values())))
    rows = [
        [
            term,
            *(
                wording.number(own[model], 2) if model in own else ""
                for model in models
            ),
        ]
        for term, own in ranked
    ]
    return [names[model] for model in models], rows
