"""This check asks whether the look-back is long enough to see the confounders."""

import math
from collections.abc import Iterator

from dips.config.file import config_line
from dips.config.lookup import table_name, windows_of
from dips.core.records import Check
from dips.errors import in_prose
from dips.outputs.report.checks.evidence import Evidence

_MOST_NAMED = 6


def earlier_history(evidence: Evidence) -> Iterator[Check]:
    """Name the codes from before the look-back that seem to confound the estimate."""
    config, codes = evidence.config, evidence.diagnostics.earlier_confounders
    if not (evidence.headline.adjusts and evidence.manifest.has_earlier_history):
        return
    if not codes:
        yield Check.judged(
            "Earlier history",
            "No code from before the look-back is both out of balance and related to "
            "the outcome.",
            doubtful=False,
            advice="",
        )
        return
    labels, verb = evidence.labels, "are" if codes[1:] else "is"
    names = (f"{labels.of(c)} ({c})" if labels.of(c) != c else c for c in codes)
    lines: dict[str, None] = {}
    for table in config.codes:
        name = table_name(table.model_dump())
        if any(code.startswith(f"{name}:") for code in codes):
            windows = windows_of(table.lookback_days or config.lookback_days)
            line = config_line(
                "lookback_days", [*(int(d) for d in windows if d < math.inf), "all"]
            )
            lines[line + f" in the code table {name!r}" * bool(table.lookback_days)] = (
                None
            )
    yield Check.judged(
        "Earlier history",
        f"{in_prose(names, _MOST_NAMED)}, recorded only before the look-back, {verb} "
        "out of balance after weighting and related to the outcome.",
        doubtful=True,
        advice=f"The estimate is not adjusted for that. Set {in_prose(lines)}.",
    )
