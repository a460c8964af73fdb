"""This check says what a confounder's missing values could do to the estimate."""

import math
from collections.abc import Iterator

from dips.config.expressions import name_in_expression
from dips.core.disclosure import step_places
from dips.core.records import Check, Gaps
from dips.errors import listing
from dips.outputs.report.checks.advice import eligible_line
from dips.outputs.report.checks.biases import off_by
from dips.outputs.report.checks.evidence import Evidence

NAME = "Missing covariates"
_IF_NONE = (
    " If a blank means that the patient has none, nothing is missing: fill the blanks "
    "with a level such as 'none'."
)


def gaps_in_confounders(evidence: Evidence) -> Iterator[Check]:
    """Warn of missing values in a confounder, and give the complete-case estimate."""
    if not (gaps := evidence.diagnostics.gaps):
        return
    names, is_one = (
        listing(map(evidence.labels.of, gaps.covariates)),
        not gaps.covariates[1:],
    )
    finding = (
        f"Some patients have no value of {names}, which "
        f"{'predicts' if is_one else 'predict'} both treatment and outcome. The "
        "estimate assumes that their treatment did not depend on the missing value. If "
        f"it did, the estimate could be {off_by(gaps.possible_bias / gaps.se)}."
        + _complete_cases(gaps, evidence)
    )
    if _is_borne_out(gaps, evidence):
        yield Check(NAME, "note", f"{finding} The complete cases show no such bias.")
        return
    line = "`missing: drop`"
    if not gaps.are_all:
        present = [f"not missing({name_in_expression(n)})" for n in gaps.covariates]
        line = eligible_line(evidence, present)
    kinds = {evidence.manifest.covariates.get(name) for name in gaps.covariates}
    yield Check(
        NAME,
        "warn",
        finding,
        f"Analyse the complete cases with {line}, or impute the values and set "
        "`imputation`." + _IF_NONE * ("category" in kinds),
        has_counts=True,
        terms=gaps.covariates,
    )


def _complete_cases(gaps: Gaps, evidence: Evidence) -> str:
    """Give the complete-case estimate in a sentence, unless it could reveal a count."""
    if math.isnan(gaps.complete_estimate) or not gaps.complete_se > 0:
        return " Too few have a value for an estimate of their own."
    shown, measure = (
        evidence.shown,
        evidence.effects[evidence.config.headline].definition,
    )
    is_few = gaps.fewest_patients < evidence.disclosure.min_cell
    if is_few or shown.hides_events or not shown.shows_scores:
        return ""
    estimate, se = (
        measure.factor * v for v in (gaps.complete_estimate, gaps.complete_se)
    )
    places = max(step_places(se) + 1, 0)
    unit = " percentage points" * (measure.factor == 100)
    return (
        f" Among the complete cases the difference is about {estimate:+,.{places}f}"
        f"{unit} (SE {se:,.{places}f})."
    )


def _is_borne_out(gaps: Gaps, evidence: Evidence) -> bool:
    """Return whether the complete cases agree with the headline, refuting the bias."""
    moved = evidence.effects[evidence.config.headline].estimate - gaps.complete_estimate
    return abs(moved) < 2.5 * gaps.se_of_change < abs(gaps.possible_bias - moved)
