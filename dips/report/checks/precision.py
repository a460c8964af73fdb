"""Whether there are enough replicates, clusters and events for the interval."""

from collections.abc import Iterator

from dips.records import Check
from dips.report.checks.evidence import Evidence

_FEW_EVENTS = 20
_FEW_CLUSTERS = 20
_FEW_REPLICATES = 200


def replicates(evidence: Evidence) -> Iterator[Check]:
    asked, name = evidence.config.replicates, "Replicates"
    if not asked:
        yield Check(name, "note", "None were run, so there are no intervals.")
        return
    failed = evidence.completed.replicates.failure_counts
    counts = ", ".join(f"{count:,} for {e}" for e, count in failed.items() if count)
    yield Check.judged(
        name,
        f"Of {asked:,} replicates, {counts or 'none'} failed.",
        doubtful=max(failed.values()) > 0.01 * asked,
        advice=(
            "The interval may be too narrow. The reasons are in replicates.parquet; "
            "fewer covariates or `preset: robust` usually helps."
        ),
    )
    if asked < _FEW_REPLICATES:
        finding = f"With {asked} replicates the interval's ends are imprecise."
        yield Check(name, "warn", finding, "Use 1,000 or more for a final result.")


def clusters(evidence: Evidence) -> Iterator[Check]:
    count = evidence.diagnostics.effective_clusters
    if count is not None and evidence.config.replicates:
        yield Check.judged(
            "Clusters",
            f"The arm with fewer has about {count:.0f} effective clusters.",
            doubtful=count < _FEW_CLUSTERS,
            advice="With so few, the interval may be too narrow; report that limit.",
        )


def events(evidence: Evidence) -> Iterator[Check]:
    if counts := evidence.diagnostics.events:
        control, treated = map(evidence.disclosure.cell, counts)
        yield Check.judged(
            "Events",
            f"{evidence.kind.event_phrase} occurs in {treated} treated and {control} "
            "controls.",
            doubtful=min(counts) < _FEW_EVENTS,
            advice=(
                "With so few events the interval may be too narrow, most of all if an "
                "arm has none. Use a broader outcome or more patients."
            ),
            has_counts=True,
        )
