"""These checks ask whether a few patients carry most of the treatment weights."""

from collections.abc import Iterator

from dips.config.choices import PRESETS
from dips.core.disclosure import rounded
from dips.core.records import ArmWeights, Check
from dips.outputs.report.checks.advice import arms_in
from dips.outputs.report.checks.evidence import Evidence


def _beside_useful_sizes(evidence: Evidence) -> Iterator[tuple[ArmWeights, int]]:
    """Pair each arm's weight statistics with the sample size to judge them against.

    That size is the arm's size for the ATE. It is smaller for the ATT and the ATO, in
    which many patients rightly count for little.
    """
    useful = evidence.estimand.useful_sizes(evidence.recap.arm_sizes)
    return zip(evidence.diagnostics.weights, useful, strict=True)


def effective_size(evidence: Evidence) -> Iterator[Check]:
    """Check that each arm's effective sample size after weighting is large enough."""
    disclosure, remedy = evidence.disclosure, evidence.estimand.wording.remedy
    arms = arms_in(evidence)

    def effective(arm: ArmWeights) -> str:
        """Format an arm's effective sample size, as a count or a rough percentage.

        Under equal weights the count is the arm's size, so the percentage is used where
        exact numbers could reveal a small count.
        """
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
        f"After weighting: {treated} {arms.after_a_count(1)}, {control} "
        f"{arms.after_a_count(0)}.",
        doubtful=any(
            arm.effective_size < max(30, useful / 4)
            for arm, useful in _beside_useful_sizes(evidence)
        ),
        advice=f"The estimate rests on few patients. {remedy}",
        has_counts=True,
    )


def largest_weights(evidence: Evidence) -> Iterator[Check]:
    """Check that a few patients do not carry too much of their arm's total weight."""
    control, treated = evidence.diagnostics.weights
    remedy, arms = evidence.estimand.wording.remedy, arms_in(evidence)
    doubtful = any(
        arm.heaviest_share > max(0.2, 4 * arm.heaviest_rows / useful)
        for arm, useful in _beside_useful_sizes(evidence)
    )
    finding = (
        f"The {treated.heaviest_rows:,} {arms.after_a_count(1)} who have the largest "
        f"weights carry {treated.heaviest_share:.0%} of their arm's weight, and the "
        f"{control.heaviest_rows:,} such {arms.after_a_count(0)} "
        f"{control.heaviest_share:.0%}."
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
    """Check how many patients had a smoothed propensity (DiPS) that was too low.

    It counts those raised to the floor or, if the preset has no floor, those at or
    below zero.
    """
    if not evidence.headline.uses_dips or evidence.headline.balances:
        return  # no DiPS is used, or balancing corrects the imbalance from the floor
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
