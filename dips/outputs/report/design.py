"""This module writes the methods text on the cohort, its exclusions and covariates."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dips.config.cohort import DEATH
from dips.config.expressions.words import for_display
from dips.config.lookup import table_name, window_in_words, windows_of
from dips.core.time_units import days_in_words
from dips.errors import in_prose
from dips.outputs.report.findings import AnalysisFindings, Findings

if TYPE_CHECKING:
    from dips.config.keys import Config

_MOST_COVARIATES = 80
_EXCLUDED = {
    "Treatment missing": "no treatment recorded",
    "Outcome missing": "no outcome recorded",
    "Covariate missing": "a missing covariate",
    "Sampling weight zero": "a sampling weight of zero",
}
_FILLED = {
    "continuous": "filled with the mean, and marked by an indicator",
    "binary": "filled with the commoner value, and marked by an indicator",
    "level": "a level of their own",
}


def cohort_methods(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write who entered a built cohort, and when their follow-up began and ended."""
    config = study.config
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
    yield from follow_up_of_a_cohort(study, findings)
    prior = "had had the outcome before follow-up or " * (
        rules.prior_outcome == "exclude"
    )
    yield f"Patients who {prior}had no day at risk were excluded."


def follow_up_of_a_cohort(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write when a built cohort's follow-up began and ended."""
    config, outcome = study.config, findings.analysis.outcome
    rules = config.cohort
    assert rules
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


def exclusions(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write who was eligible, and each further reason for which anyone was left out."""
    config = study.config
    if config.eligible:
        conditions = "; ".join(map(for_display, config.eligible))
        yield f"Eligible records met these conditions: {conditions}."
    steps = zip(findings.analysis.flow, findings.shown.flow, strict=True)
    taken = {step.step for step, spans in steps if any(span.high for span in spans)}
    if reasons := [words for step, words in _EXCLUDED.items() if step in taken]:
        yield f"Records were excluded if they had {' or '.join(reasons)}."
    if trim := config.trim:
        yield (
            f"Records with a model propensity outside {trim:g} to {1 - trim:g} were "
            "excluded (Crump et al., 2009) and all models refitted, so the effect is "
            "for those who remained."
        )
    if weights := config.sampling_weights:
        yield f"Every fit and sum was weighted by {study.labels.of(weights)}."


def _code_count(study: Findings) -> int:
    """Count the codes, such as diagnoses, that are adjusted for, over all tables."""
    return sum({each.name: each.codes for each in study.manifest.codes}.values())


def covariate_count(study: Findings) -> str:
    """Count the covariates in words, as in "12 covariates and 3,100 codes"."""
    counts = {"covariate": len(study.manifest.covariates), "code": _code_count(study)}
    return in_prose(f"{n:,} {word}{'s' * (n != 1)}" for word, n in counts.items() if n)


def covariates(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write which covariates there were, and how they were made and coded."""
    config, manifest, labels = study.config, study.manifest, study.labels
    names = [name for name in manifest.covariates if name not in manifest.code_counts]
    the = "Besides the codes, the" if manifest.codes else "The"
    if names[1:]:
        listed = in_prose(map(labels.of, names), _MOST_COVARIATES)
        rest = ", which balance.csv lists" * (len(names) > _MOST_COVARIATES)
        yield f"{the} covariates were {listed}{rest}."
    elif names:
        yield f"{the} covariate was {labels.of(names[0])}."
    if derived := [
        f"{name} = {for_display(text)}" for name, text in config.derived.items()
    ]:
        yield f"These variables were derived: {'; '.join(derived)}."
    if tables := manifest.codes:
        undated = [*dict.fromkeys(each.name for each in tables if not each.is_dated)]
        yield (
            f"The covariates included an indicator for each of {_code_count(study):,} "
            f"codes held by at least {config.min_patients} patients."
        )
        if counts := manifest.code_counts:
            yield f"Counts of codes were covariates too: {in_prose(counts)}."
        yield from look_backs(config)
        if undated:
            yield f"Records of {in_prose(undated)} were all taken to precede treatment."
    if pooled := manifest.pooled_levels:
        yield (
            f"Levels of {in_prose(map(labels.of, pooled))} with fewer than "
            f"{config.rare_level} records, and under 2% of them, were pooled."
        )
    yield from _gaps(study, findings)


def _gaps(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Write what was done about each kind of covariate that had missing values."""
    rows = findings.diagnostics.balance
    with_gaps = {row.covariate for row in rows if row.kind == "missing"}
    still = " that remained after imputation" * bool(study.manifest.copies)
    for kind, treatment in _FILLED.items():
        own = (r.covariate for r in rows if r.kind == kind and r.covariate in with_gaps)
        if names := in_prose(map(study.labels.of, dict.fromkeys(own))):
            yield f"Missing values of {names}{still} were {treatment}."
    if not (with_gaps or still or study.config.missing == "drop"):
        yield "No covariate had a missing value."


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
