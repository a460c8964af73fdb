"""This module describes how the overlap population differs from the whole cohort.

That population is the target of the ATO, in which each patient counts in part,
according to the propensity.
"""

from collections.abc import Iterable

from dips.core.records import BalanceRow
from dips.errors import in_prose
from dips.outputs.masking.shown import EXACT
from dips.outputs.report.checks.evidence import Evidence

_NOTABLE = 0.1  # SDs
_MOST_NAMED = 3


def shift(row: BalanceRow, treated_share: float) -> float:
    """Return a covariate's mean in the target population minus its mean in the cohort.

    The difference is in SDs of the covariate.
    """
    cohort = row.control.mean_before + treated_share * (
        row.treated.mean_before - row.control.mean_before
    )
    target = (row.treated.mean_after + row.control.mean_after) / 2
    return (target - cohort) / row.smd_scale if row.smd_scale > 0 else 0.0


def most_shifted(rows: Iterable[BalanceRow], treated_share: float) -> list[BalanceRow]:
    """Return the balance rows in which the target population differs from the cohort.

    They are those whose means differ by over 0.1 SD, the largest difference first.
    """
    notable = [row for row in rows if abs(shift(row, treated_share)) > _NOTABLE]
    return sorted(notable, key=lambda row: -abs(shift(row, treated_share)))


def sentence(evidence: Evidence) -> str:
    """Say in words who the overlap population is, and how it is unlike the cohort."""
    share, shown = evidence.diagnostics.treated_share, evidence.shown.rows
    rows = [row for row in evidence.diagnostics.balance if shown[row.term] == EXACT]
    phrases = []
    for row in most_shifted(rows, share)[:_MOST_NAMED]:
        is_up, name = shift(row, share) > 0, evidence.labels.term(row.term)
        if row.kind == "continuous":
            phrases.append(f"{'higher' if is_up else 'lower'} {name}")
        else:
            phrases.append(f"{'more' if is_up else 'fewer'} patients with {name}")
    unlike = (
        f"Beside the whole cohort it has {in_prose(phrases)}."
        if phrases
        else f"Its means in Table 1 are within {_NOTABLE} SD of the cohort's."
    )
    return (
        f"The effect is for {evidence.estimand.wording.population}, in which a patient "
        f"counts for more the more evenly either arm could have been chosen. {unlike}"
    )
