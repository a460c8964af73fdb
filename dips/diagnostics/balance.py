"""Covariate balance before and after weighting."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from dips.cohort import values_of
from dips.disclosure import is_small
from dips.records import Cohort, Flags, Floats, Term

_INDICATORS = ("binary", "level", "missing")


def balance_rows(
    cohort: Cohort, balancing: Floats, *, att: bool, min_cell: int
) -> list[dict[str, Any]]:
    """One row for each covariate, level and pattern of gaps, in the config's order."""
    rows = []
    shown = [term for term in cohort.terms if term.kind not in ("hinge", "interaction")]
    for covariate, terms in groupby(shown, key=lambda term: term.covariate):
        own = [
            {"term": name, "covariate": covariate, "kind": kind}
            | _compare(
                cohort, values, known, balancing, att=att, counts=kind in _INDICATORS
            )
            for name, kind, values, known in _views(cohort, list(terms))
        ]
        _mark_small_cells(own, min_cell)
        rows += own
    return rows


def _views(
    cohort: Cohort, terms: list[Term]
) -> Iterator[tuple[str, str, Floats, Flags]]:
    """Each line's values, and the rows in which they were observed."""
    everyone = known = np.ones(cohort.n, bool)
    covariate = terms[0].covariate
    if covariate in cohort.reference_levels:
        reference = 1.0 - sum(values_of(cohort, term) for term in terms)
        name = f"{covariate}={cohort.reference_levels[covariate]}"
        yield name, "level", np.asarray(reference), everyone
    elif terms[-1].kind == "missing":
        known = values_of(cohort, terms[-1]) == 0
    for term in terms:
        observed = everyone if term.kind == "missing" else known
        yield term.name, term.kind, values_of(cohort, term), observed


def _compare(
    cohort: Cohort,
    values: Floats,
    known: Flags,
    balancing: Floats,
    *,
    att: bool,
    counts: bool,
) -> dict[str, Any]:
    row: dict[str, Any] = {"cells": []}
    for name, arm in zip(("control", "treated"), cohort.arms, strict=True):
        x, before = values[arm], cohort.weights[arm] * known[arm]
        after, observed = before * balancing[arm], int(known[arm].sum())
        with np.errstate(all="ignore"):  # an arm may have no observed value
            mean = before @ x / before.sum()
            variance = before @ (x - mean) ** 2 / before.sum()
            variance *= 1 if counts else observed / max(observed - 1, 1)
            row[f"mean_{name}_after"] = float(after @ x / after.sum())
        row[f"mean_{name}_before"], row[f"sd_{name}"] = (
            float(mean),
            float(variance**0.5),
        )
        ones = int(x[known[arm]].sum()) if counts else observed
        row[f"count_{name}"] = ones
        row["cells"] += [ones, observed - ones]
    # One denominator for both, so that only a change in the means moves the SMD.
    scale = np.sqrt((row["sd_control"] ** 2 + row["sd_treated"] ** 2) / 2)
    rounding = 1e-12 * abs(row["mean_treated_before"])
    if att and row["sd_treated"] > rounding:
        scale = row["sd_treated"]
    for when in "before", "after":
        gap = row[f"mean_treated_{when}"] - row[f"mean_control_{when}"]
        constant = 0.0 if abs(gap) <= rounding else np.nan
        row[f"smd_{when}"] = float(gap / scale) if scale > rounding else constant
    return row


def _mark_small_cells(rows: list[dict[str, Any]], min_cell: int) -> None:
    for row in rows:
        row["masked"] = any(is_small(count, min_cell) for count in row.pop("cells"))
    # A covariate's levels add up to the arm, so the hidden ones' total is known.
    for count in ("count_control", "count_treated") * (rows[0]["kind"] == "level"):
        for row in sorted(rows, key=itemgetter(count)):
            hidden = [each[count] for each in rows if each["masked"] and each[count]]
            if row[count] and (len(hidden) == 1 or is_small(sum(hidden), min_cell)):
                row["masked"] = True
    # A count and its share of the observed rows give the number of gaps.
    if (
        rows[-1]["kind"] == "missing"
        and rows[-1]["masked"]
        and rows[0]["kind"] == "binary"
    ):
        rows[0]["masked"] = True
