"""This package runs the checks that say whether an analysis can be trusted.

Together their results are the verdict. It is printed in the report, so no check may
quote a small count of patients.
"""

from dips.core.records import Check
from dips.outputs.report.causes import by_cause
from dips.outputs.report.checks import (
    agreement,
    balance,
    biases,
    chart_review,
    controls,
    follow_up,
    gaps,
    history,
    models,
    overlap,
    precision,
    regions,
    weights,
)
from dips.outputs.report.checks.evidence import Evidence

_CHECKS = (
    models.adjustment,
    controls.negative_controls,
    chart_review.unreviewed_patients,
    chart_review.known_chances,
    regions.empty_regions,
    overlap.support,
    gaps.gaps_in_confounders,
    history.earlier_history,
    balance.balance,
    biases.small_imbalances,
    biases.rare_codes,
    biases.code_correction,
    balance.outcome_rows,
    weights.effective_size,
    weights.largest_weights,
    weights.smoothed_propensities,
    precision.replicates,
    precision.imputations,
    precision.many_terms,
    precision.clusters,
    precision.events,
    chart_review.reviewed_charts,
    chart_review.review_weights,
    follow_up.at_risk,
    follow_up.reweightings,
    follow_up.proportional_hazards,
    biases.length_of_follow_up,
    biases.coarse_times,
    precision.dominant_outcomes,
    models.working_models,
    models.linearity,
    models.models_of_known_outcomes,
    agreement.forms_of_dips,
    agreement.comparators,
    agreement.without_interval,
    agreement.undefined_ratios,
    agreement.impossible_means,
    overlap.target_population,
)


def verdict(*copies: Evidence) -> tuple[Check, ...]:
    """Run every check on an analysis, and return the results as the verdict's lines.

    With imputed data, each check reports on the copy in which it finds the worst.
    """

    def gravity(lines: list[Check]) -> list[int]:
        return [sum(line.status == s for line in lines) for s in ("fail", "warn")]

    return by_cause(
        line
        for check in _CHECKS
        for line in max(([*check(each)] for each in copies), key=gravity)
    )
