"""These checks ask whether weighting made the arms' covariate means alike."""

from collections.abc import Iterator
from dataclasses import replace

from dips.core.records import Check
from dips.errors import listing
from dips.method.diagnostics.outcome_rows import LARGEST_SMD
from dips.outputs.report.checks.evidence import Evidence

# By the way in which outcomes are lost: the line's name, and whom it is about.
_OUTCOME_ROWS = {
    "observation": ("Balance of the observed", "the patients with an outcome"),
    "censoring": ("Balance of the uncensored", "the patients who were not censored"),
}


def balance(evidence: Evidence) -> Iterator[Check]:
    """Warn of standardised mean differences that are above 0.1 after weighting."""
    rows = evidence.diagnostics.balance
    worst = [row for row in rows if abs(row.smd_after) > LARGEST_SMD]
    worst.sort(key=lambda row: -abs(row.smd_after))
    before = sum(abs(row.smd_before) > LARGEST_SMD for row in rows)
    names = (
        f": {listing(evidence.labels.term(row.term) for row in worst)}" if worst else ""
    )
    line = Check.judged(
        "Balance",
        f"Standardised mean differences above {LARGEST_SMD}: {before} of "
        f"{len(rows)} before weighting, {len(worst) or 'none'} after{names}.",
        doubtful=worst,
        advice=_advice(evidence),
        terms=(row.term for row in worst),
    )
    yield replace(line, topic="Balance despite the tilt" * evidence.headline.balances)


def _advice(evidence: Evidence) -> str:
    if evidence.headline.balances:
        return (
            "Too few patients in one arm resemble the other on these, so the estimate "
            f"leans on the outcome model. {evidence.estimand.wording.remedy}"
        )
    return "If any of these affects the outcome, use `headline: dips_balanced`."


def outcome_rows(evidence: Evidence) -> Iterator[Check]:
    """Check balance among the observed, among the uncensored, or in person-time."""
    for found in evidence.diagnostics.outcome_balance:
        names = listing(map(evidence.labels.term, found.terms))
        if found.among == "person_time":
            name, who = "Balance of person-time", "the arms' person-time"
            state = f"differs in {names}" if found.terms else "is alike"
        else:
            name, who = _OUTCOME_ROWS[found.among]
            state = (
                f"differ from their arm in {names}"
                if found.terms
                else "are like their arm"
            )
        yield Check.judged(
            name,
            f"Under all the weights, {who} {state}.",
            doubtful=found.terms,
            advice=_for_outcome_rows(found.among, evidence),
            terms=found.terms,
        )


def _for_outcome_rows(among: str, evidence: Evidence) -> str:
    if among == "censoring" and evidence.config.censoring == "arm":
        return "Censoring depends on the covariates. Use `censoring: covariates`."
    late = (
        " If such patients entered too late to reach the horizon, choose an earlier "
        "`horizon`, or leave them out with `eligible`."
    )
    return better_method(evidence) or (
        "The weights cannot make up for that, so the estimate leans on the outcome "
        f"model. Report this as a limit.{late * (among == 'censoring')}"
    )


def better_method(evidence: Evidence) -> str:
    """Advise the method that balances these rows, unless the study already uses it."""
    is_plain = not (evidence.diagnostics.outcome_balance or evidence.config.codes)
    lines = ["`headline: dips_balanced`"] * (not evidence.headline.balances)
    lines += ["`method_version: 3`"] * (
        evidence.config.method_version < 3 and not is_plain
    )
    return f"Use {' and '.join(lines)}." if lines else ""
