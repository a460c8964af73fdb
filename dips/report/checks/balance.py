"""Whether weighting made the arms alike."""

from collections.abc import Iterator

from dips.errors import listing
from dips.records import Check
from dips.report.checks.evidence import Evidence

LARGEST_SMD = 0.1


def balance(evidence: Evidence) -> Iterator[Check]:
    rows = evidence.diagnostics.balance
    worst = [row for row in rows if abs(row.smd_after) > LARGEST_SMD]
    worst.sort(key=lambda row: -abs(row.smd_after))
    before = sum(abs(row.smd_before) > LARGEST_SMD for row in rows)
    names = f": {listing(row.term for row in worst)}" if worst else ""
    yield Check.judged(
        "Balance",
        f"Standardised mean differences above {LARGEST_SMD}: {before} of "
        f"{len(rows)} before weighting, {len(worst) or 'none'} after{names}.",
        doubtful=worst,
        advice=(
            "If any of these affects the outcome, list it under `always_adjust` and "
            "compare the estimate with dips_aug."
        ),
    )
