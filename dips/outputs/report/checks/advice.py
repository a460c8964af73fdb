"""This module writes what the checks share: config lines, and the arms' names."""

from dips.config.expressions.words import for_display
from dips.config.file import config_line
from dips.outputs.report.arms import Arms
from dips.outputs.report.checks.evidence import Evidence


def arms_in(evidence: Evidence) -> Arms:
    return Arms.of(evidence.manifest, evidence.config.treatment)


def eligible_line(evidence: Evidence, conditions: list[str]) -> str:
    """Write the config's `eligible` with these conditions added, as code."""
    every = [*map(for_display, evidence.config.eligible), *conditions]
    return config_line("eligible", every)
