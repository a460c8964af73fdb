"""This module writes the methods text on how the cohort and its history were made."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dips.config.cohort import DEATH
from dips.config.lookup import table_name, window_in_words, windows_of
from dips.core.time_units import days_in_words
from dips.errors import in_prose
from dips.outputs.report.findings import AnalysisFindings, Findings

if TYPE_CHECKING:
    from dips.config.keys import Config


def cohort_methods(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write who entered a built cohort, and when their follow-up began and ended."""
    config, outcome = study.config, findings.analysis.outcome
    if not (rules := config.cohort):
        return
    treated, comparator = (
        study.labels.value(config.treatment, arm)
        for arm in (rules.treated, rules.comparator)
    )
    washout = f"for at least {days_in_words(rules.washout_days)} before it" * bool(
        rules.washout_days
    )
    yield (
        f"The cohort was of new users of {treated} or {comparator}. The index day was "
        "a patient's first record of either, and those who started both on that day "
        "were excluded. Patients had to be under observation "
        f"{washout or 'on that day'}"
        + ", and to start within the period in which both were being started"
        * rules.common_period
        + "."
    )
    start = f"day {rules.risk_start_day:,}" if rules.risk_start_day else "the index day"
    ends = ["the outcome", "the end of observation"]
    if rules.deaths and (outcome != DEATH or DEATH in config.code_groups):
        ends.append("death")
    ends += [config.study_end] if config.study_end else []
    if is_on_treatment := rules.follow == "on_treatment":
        grace = f"{days_in_words(rules.grace_days)} after " * bool(rules.grace_days)
        ends += [f"{grace}the end of treatment", "the day before a switch"]
    yield (
        f"Follow-up ran from {start} to the first of {in_prose(ends)}"
        + ", whether or not treatment was stopped or changed" * (not is_on_treatment)
        + "."
    )
    if is_on_treatment:
        gap = days_in_words(rules.gap_days + rules.grace_days)
        yield f"A gap of up to {gap} between records did not end treatment."
    prior = "had had the outcome before follow-up or " * (
        rules.prior_outcome == "exclude"
    )
    yield f"Patients who {prior}had no day at risk were excluded."


def look_backs(config: Config) -> Iterator[str]:
    """Write the windows in which the records of the dated code tables counted."""
    tables: dict[tuple[float, ...], dict[str, None]] = defaultdict(dict)
    for table in (each for each in config.codes if each.date):
        windows = windows_of(table.lookback_days or config.lookback_days)
        tables[*windows][table_name(table.model_dump())] = None
    index = "the index day" if config.cohort else config.index_date
    for own, names in tables.items():
        records, days = f"Records of {in_prose(names)}", own[0]
        if own[1:]:
            windows_in_words = "; ".join(map(window_in_words, own))
            yield (
                f"{records} gave an indicator for each of {len(own)} windows "
                f"({windows_in_words}), which ended the day before {index}."
            )
        elif days < math.inf:
            yield (
                f"{records} counted from {days:,.0f} days before {index} up to the day "
                "before it."
            )
        else:
            yield f"{records} counted from any time up to the day before {index}."
