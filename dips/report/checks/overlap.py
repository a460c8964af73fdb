"""Whether the data can speak of the target population, and which that is."""

from collections.abc import Iterator

from dips.diagnostics.overlap import RARITY
from dips.records import Check
from dips.report.checks.evidence import Evidence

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
    share, cohort = evidence.diagnostics.unsupported_share, evidence.completed.cohort
    estimand, words = evidence.estimand, evidence.estimand.wording
    rows = share * len(cohort.y[estimand.target_rows(cohort)])
    amount = "Under 1%" if share < 0.01 else f"{share:.0%}"
    if share >= 0.01 and evidence.disclosure.hides(rows):
        amount = f"Fewer than {evidence.disclosure.min_cell}"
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
    regions = evidence.diagnostics.empty_regions
    sentences = [
        f"There is no {('control', 'treated patient')[region.arm]} among the "
        f"{evidence.disclosure.rows(region.rows)} {_PLACES[region.where]} "
        f"{region.term!r}."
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
    lost, trim = evidence.completed.cohort.trimmed, evidence.config.trim
    if lost and trim:
        cell, words = evidence.disclosure.cell, evidence.estimand.wording
        yield Check(
            "Target population",
            "warn",
            f"Trimming removed {cell(lost.treated)} treated and {cell(lost.control)} "
            f"controls. The effect is for patients with a model propensity from "
            f"{trim:g} to {1 - trim:g}, not for {words.population}.",
            f"Say so when you report it. {words.trim_cost}".strip(),
            has_counts=True,
        )
