"""These checks ask whether both arms cover the target population, and say who it is."""

from collections.abc import Iterator

from dips.config.choices import LEARNERS
from dips.core.disclosure import round_step, rounded
from dips.core.records import Check
from dips.method.diagnostics.overlap import POOR_OVERLAP, RARITY
from dips.outputs.report.checks import population
from dips.outputs.report.checks.advice import arms_in
from dips.outputs.report.checks.evidence import Evidence

NO_OVERLAP = 0.2
_BY_ENSEMBLE = (
    "The linear propensity model misses them. If you know what rule keeps them from "
    "an arm, leave them out with `eligible`. Otherwise use `estimand: ato` with "
    "`models: ensemble`, for the effect in the patients who could have been in either."
)


def not_supported(evidence: Evidence) -> str:
    return f"The {evidence.estimand.name.upper()} is not supported by these data"


def support(evidence: Evidence) -> Iterator[Check]:
    """Check what share of the target population has a very extreme propensity.

    Extreme means that an arm is over 20 times rarer at that propensity than overall. A
    share over 5% is a warning. Over 20%, the estimand is declared not to be supported.
    """
    found, words = evidence.diagnostics.support, evidence.estimand.wording
    share, rows = found.unsupported_share, evidence.recap.target_rows
    disclosure, amount = evidence.disclosure, f"{share:.0%}"
    if share < 0.01:
        amount = "Under 1%"
    elif disclosure.hides(round(share * rows)):
        amount = f"Fewer than {disclosure.min_cell}"
    elif disclosure.hides(round((1 - share) * rows)):
        amount = f"All but fewer than {disclosure.min_cell}"
    elif found.share_in_regions or not evidence.shown.is_plain:
        # It may then be a count of patients, over the cohort's.
        patients = disclosure.smallest_group if found.share_in_regions else 2
        step = round_step(max(patients / rows, 0.01))
        amount = f"About {max(rounded(share, step), step):.0%}"
    finding = arms_in(evidence).in_own_words(
        f"{amount} of the {words.members} are at propensities where "
        f"{words.scarce_arm} over {RARITY} times rarer than overall."
    )
    is_linear = LEARNERS[evidence.config.models].refits
    advice = words.remedy
    if found.is_hidden_from_model and is_linear:
        advice = _BY_ENSEMBLE
    elif found.has_controls_for_the_treated and words.for_the_treated:
        advice += f" {words.for_the_treated}"
    if share > NO_OVERLAP:
        lead = f"{not_supported(evidence)}: the arms barely overlap."
        yield Check("Overlap", "fail", f"{lead} {finding}", advice)
    else:
        yield Check.judged(
            "Overlap", finding, doubtful=share > POOR_OVERLAP, advice=advice
        )


def target_population(evidence: Evidence) -> Iterator[Check]:
    """Say who the effect is for, if overlap weights or trimming have changed that."""
    if evidence.estimand.is_a_blend and evidence.headline.adjusts:
        yield Check("Target population", "note", population.sentence(evidence))
    if trim := evidence.config.trim:
        words, arms = evidence.estimand.wording, arms_in(evidence)
        if not any(span.high for span in evidence.shown.flow[-2]):
            yield Check("Target population", "note", "Trimming removed nobody.")
            return
        control, treated, _ = map(evidence.disclosure.text, evidence.shown.flow[-2])
        yield Check(
            "Target population",
            "warn",
            f"Trimming removed {arms.counts(control, treated)}. The effect is for "
            f"patients with a model propensity from {trim:g} to {1 - trim:g}, not for "
            f"{arms.in_own_words(words.population)}.",
            f"Say so when you report it. {words.trim_cost}".strip(),
            has_counts=True,
        )
