"""These checks ask whether both arms cover the target population, and say who it is."""

from collections.abc import Iterator

from dips.core.disclosure import round_step, rounded
from dips.core.records import Check, EmptyRegion
from dips.method.diagnostics.overlap import RARITY
from dips.outputs.masking.shown import EXACT
from dips.outputs.report.checks import population
from dips.outputs.report.checks.evidence import Evidence

_POOR_OVERLAP, _NO_OVERLAP = 0.05, 0.2
_MOST_REGIONS = 3
_PLACES = {
    "lowest": "with the lowest values of",
    "middle": "in one middle range of",
    "highest": "with the highest values of",
    "with": "with",
    "without": "without",
}


def support(evidence: Evidence) -> Iterator[Check]:
    """Check what share of the target population has a very extreme propensity.

    Extreme means that an arm is over 20 times rarer at that propensity than overall. A
    share over 5% is a warning. Over 20%, the estimand is declared not to be supported.
    """
    share, rows = evidence.diagnostics.unsupported_share, evidence.recap.target_rows
    estimand, words = evidence.estimand, evidence.estimand.wording
    disclosure, amount = evidence.disclosure, f"{share:.0%}"
    if share < 0.01:
        amount = "Under 1%"
    elif disclosure.hides(round(share * rows)):
        amount = f"Fewer than {disclosure.min_cell}"
    elif disclosure.hides(round((1 - share) * rows)):
        amount = f"All but fewer than {disclosure.min_cell}"
    elif not evidence.shown.is_plain:
        amount = f"About {rounded(share, round_step(max(2 / rows, 0.01))):.0%}"
    finding = (
        f"{amount} of the {words.members} are at propensities where "
        f"{words.scarce_arm} over {RARITY} times rarer than overall."
    )
    if share > _NO_OVERLAP:
        lead = (
            f"The {estimand.name.upper()} is not supported by these data: the arms "
            "barely overlap."
        )
        yield Check("Overlap", "fail", f"{lead} {finding}", words.remedy)
    else:
        yield Check.judged(
            "Overlap", finding, doubtful=share > _POOR_OVERLAP, advice=words.remedy
        )


def empty_regions(evidence: Evidence) -> Iterator[Check]:
    """Check for ranges or levels of a covariate in which one arm has no patients."""
    regions = evidence.diagnostics.empty_regions

    def rows(region: EmptyRegion) -> str:
        """Format the number of patients in a covariate range that one arm lacks.

        They are all in the other arm, so their number is a cell of Table 1. If that
        table masks or rounds the covariate, the text is just "rows", with no number.
        """
        is_exact = evidence.shown.rows[region.term] == EXACT
        return evidence.disclosure.rows(region.rows) if is_exact else "rows"

    sentences = [
        f"There is no {('control', 'treated patient')[region.arm]} among the "
        f"{rows(region)} {_PLACES[region.where]} "
        f"{evidence.labels.term(region.term)!r}."
        for region in regions[:_MOST_REGIONS]
    ]
    if len(regions) > _MOST_REGIONS:
        sentences.append(
            f"There are {len(regions) - _MOST_REGIONS:,} more such regions."
        )
    yield Check.judged(
        "Empty regions",
        " ".join(sentences)
        or "No covariate has a range or level that an arm clearly lacks.",
        doubtful=regions,
        advice=(
            "The estimate for such patients is an extrapolation. Leave them out of the "
            "extract, and say so when you report it."
        ),
        has_counts=True,
    )


def target_population(evidence: Evidence) -> Iterator[Check]:
    """Say who the effect is for, if overlap weights or trimming have changed that."""
    if evidence.estimand.is_a_blend and evidence.headline.adjusts:
        yield Check("Target population", "note", population.sentence(evidence))
    if trim := evidence.config.trim:
        words = evidence.estimand.wording
        control, treated, _ = map(evidence.disclosure.text, evidence.shown.flow[-2])
        yield Check(
            "Target population",
            "warn",
            f"Trimming removed {treated} treated and {control} "
            f"controls. The effect is for patients with a model propensity from "
            f"{trim:g} to {1 - trim:g}, not for {words.population}.",
            f"Say so when you report it. {words.trim_cost}".strip(),
            has_counts=True,
        )
