"""Whether the working models suit the data."""

from collections.abc import Iterator

from dips.errors import listing
from dips.records import Check
from dips.report.checks.evidence import Evidence

_CLEAR_AIC_GAIN = 20


def working_models(evidence: Evidence) -> Iterator[Check]:
    completed = evidence.completed
    if unused := [term.name for term in completed.cohort.terms if not term.modelled]:
        yield Check(
            "Working models",
            "note" if completed.analysis.in_subgroup else "warn",
            f"Left out as constant or duplicate: {listing(unused)}.",
            "Check that the export is as meant.",
        )
    yield from evidence.models.checks


def linearity(evidence: Evidence) -> Iterator[Check]:
    if not (gains := evidence.diagnostics.spline_gains):
        return
    curved = [
        f"the {model} model by {gain:.0f}"
        for model, gain in gains.items()
        if gain > _CLEAR_AIC_GAIN
    ]
    finding = "Splines do not fit clearly better than lines."
    if curved:
        finding = (
            "Splines fit clearly better than lines, lowering the AIC of "
            f"{' and '.join(curved)}."
        )
    yield Check.judged(
        "Linearity",
        finding,
        doubtful=curved,
        advice="Try `models: splines` and compare the estimates.",
    )
