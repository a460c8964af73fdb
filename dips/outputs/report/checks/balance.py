"""This check asks whether weighting made the arms' covariate means alike."""

from collections.abc import Iterator

from dips.core.records import Check
from dips.errors import listing
from dips.outputs.report.checks.evidence import Evidence

LARGEST_SMD = 0.1


def balance(evidence: Evidence) -> Iterator[Check]:
    """Warn of standardised mean differences that are above 0.1 after weighting."""
    rows = evidence.diagnostics.balance
    worst = [row for row in rows if abs(row.smd_after) > LARGEST_SMD]
    worst.sort(key=lambda row: -abs(row.smd_after))
    before = sum(abs(row.smd_before) > LARGEST_SMD for row in rows)
    names = (
        f": {listing(evidence.labels.term(row.term) for row in worst)}" if worst else ""
    )
    yield Check.judged(
        "Balance",
        f"Standardised mean differences above {LARGEST_SMD}: {before} of "
        f"{len(rows)} before weighting, {len(worst) or 'none'} after{names}.",
        doubtful=worst,
        advice=_advice(evidence),
    )


def _advice(evidence: Evidence) -> str:
    if evidence.headline.balances:
        return (
            "Too few patients in one arm resemble the other on these, so the estimate "
            f"leans on the outcome model. {evidence.estimand.wording.remedy}"
        )
    return "If any of these affects the outcome, use `headline: dips_balanced`."
