"""Whether a few rows carry the weight."""

from collections.abc import Iterator

from dips.config.choices import PRESETS
from dips.records import ArmWeights, Check
from dips.report.checks.evidence import Evidence


def _beside_useful_sizes(evidence: Evidence) -> Iterator[tuple[ArmWeights, int]]:
    useful = evidence.estimand.useful_sizes(evidence.completed.cohort.arm_sizes)
    return zip(evidence.diagnostics.weights, useful, strict=True)


def effective_size(evidence: Evidence) -> Iterator[Check]:
    cell, remedy = evidence.disclosure.cell, evidence.estimand.wording.remedy
    control, treated = (
        f"{cell(round(arm.effective_size))} of {cell(arm.rows)}"
        for arm in evidence.diagnostics.weights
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
    yield Check.judged(
        "Largest weights",
        f"The heaviest {treated.heaviest_rows:,} treated carry "
        f"{treated.heaviest_share:.0%} of their arm's weight, and the heaviest "
        f"{control.heaviest_rows:,} controls {control.heaviest_share:.0%}.",
        doubtful=any(
            arm.heaviest_share > max(0.2, 4 * arm.heaviest_rows / useful)
            for arm, useful in _beside_useful_sizes(evidence)
        ),
        advice=f"Check the records of patients who are unlike their arm. {remedy}",
    )


def smoothed_propensities(evidence: Evidence) -> Iterator[Check]:
    if not evidence.headline.uses_dips or evidence.headline.balances:
        return  # a tilt corrects what the floor does to the balance
    smoothed = evidence.completed.smoothed

    def rows(count: int) -> str:
        return evidence.disclosure.rows(count) if count else "no row"

    if PRESETS[evidence.config.preset].floors_propensity:
        yield Check.judged(
            "Floored propensities",
            f"The floor on the smoothed propensity touched {rows(smoothed.floored)}.",
            doubtful=smoothed.floored > 0.01 * evidence.completed.cohort.n,
            advice="The scores are sparse in places. Try `bandwidth: 1.5`.",
        )
    else:
        yield Check.judged(
            "Negative propensities",
            "A zero or negative smoothed propensity was given to "
            f"{rows(smoothed.negative)}.",
            doubtful=smoothed.negative,
            advice=(
                "Such weights can swing the estimate. Compare with `preset: robust`."
            ),
        )
