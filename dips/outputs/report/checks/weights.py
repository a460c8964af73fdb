"""Whether a few rows carry the weight."""

from collections.abc import Iterator

from dips.config.choices import PRESETS
from dips.core.disclosure import rounded
from dips.core.records import ArmWeights, Check
from dips.outputs.report.checks.evidence import Evidence


def _beside_useful_sizes(evidence: Evidence) -> Iterator[tuple[ArmWeights, int]]:
    useful = evidence.estimand.useful_sizes(evidence.recap.arm_sizes)
    return zip(evidence.diagnostics.weights, useful, strict=True)


def effective_size(evidence: Evidence) -> Iterator[Check]:
    disclosure, remedy = evidence.disclosure, evidence.estimand.wording.remedy

    def effective(arm: ArmWeights) -> str:
        """Under even weights it is the arm's size."""
        if evidence.shown.is_plain:
            return disclosure.cell(round(arm.effective_size))
        return f"about {max(rounded(arm.effective_size / arm.rows, 0.05), 0.01):.0%}"

    control, treated = (
        f"{effective(arm)} of {disclosure.text(size)}"
        for arm, size in zip(
            evidence.diagnostics.weights, evidence.shown.sizes, strict=True
        )
    )
    yield Check.judged(
        "Effective sample size",
        f"After weighting: {treated} treated, {control} controls.",
        doubtful=any(
            arm.effective_size < max(30, useful / 4)
            for arm, useful in _beside_useful_sizes(evidence)
        ),
        advice=f"The estimate rests on few patients. {remedy}",
        has_counts=True,
    )


def largest_weights(evidence: Evidence) -> Iterator[Check]:
    control, treated = evidence.diagnostics.weights
    remedy = evidence.estimand.wording.remedy
    doubtful = any(
        arm.heaviest_share > max(0.2, 4 * arm.heaviest_rows / useful)
        for arm, useful in _beside_useful_sizes(evidence)
    )
    finding = (
        f"The heaviest {treated.heaviest_rows:,} treated carry "
        f"{treated.heaviest_share:.0%} of their arm's weight, and the heaviest "
        f"{control.heaviest_rows:,} controls {control.heaviest_share:.0%}."
    )
    if not evidence.shown.is_plain:
        arm = "An" if doubtful else "Neither"
        finding = f"{arm} arm has much of its weight on a few records."
    yield Check.judged(
        "Largest weights",
        finding,
        doubtful=doubtful,
        advice=f"Check the records of patients who are unlike their arm. {remedy}",
    )


def smoothed_propensities(evidence: Evidence) -> Iterator[Check]:
    if not evidence.headline.uses_dips or evidence.headline.balances:
        return  # a tilt corrects what the floor does to the balance
    recap = evidence.recap

    def rows(count: int) -> str:
        return evidence.disclosure.rows(count) if count else "no row"

    if PRESETS[evidence.config.preset].floors_propensity:
        yield Check.judged(
            "Floored propensities",
            f"The floor on the smoothed propensity touched {rows(recap.floored)}.",
            doubtful=recap.floored > 0.01 * recap.analysis.n,
            advice="The scores are sparse in places. Try `bandwidth: 1.5`.",
        )
    else:
        yield Check.judged(
            "Negative propensities",
            "A zero or negative smoothed propensity was given to "
            f"{rows(recap.negative)}.",
            doubtful=recap.negative,
            advice=(
                "Such weights can swing the estimate. Compare with `preset: robust`."
            ),
        )
