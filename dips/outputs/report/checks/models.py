"""These checks ask whether the propensity and outcome models suit the data."""

from collections.abc import Iterator
from dataclasses import replace

from dips.core.records import Check, Departure
from dips.errors import listing
from dips.method.learners.responses import OF_KNOWN_OUTCOMES
from dips.outputs.report.checks.evidence import Evidence

_CLEAR_DEPARTURE = 0.01
_TRY_FLEXIBLE = "Use `models: ensemble`, and compare the estimates."


def adjustment(evidence: Evidence) -> Iterator[Check]:
    """Warn if the headline estimator is unadjusted, or unsuited to very many codes.

    Among so many codes the models miss weak confounders, so the headline should balance
    every covariate.
    """
    if not evidence.headline.adjusts:
        yield Check(
            "Adjustment",
            "warn",
            "The headline is the crude difference, adjusted for nothing.",
            "It is causal only if treatment was randomised. Otherwise use "
            "`headline: dips_balanced`.",
        )
    elif evidence.recap.analysis.wide and not evidence.headline.balances:
        yield Check(
            "Adjustment",
            "warn",
            "Among so many codes or flags, the models miss most weak confounders, and "
            f"{evidence.headline.label} keeps their bias.",
            "Use `headline: dips_balanced`.",
        )


def working_models(evidence: Evidence) -> Iterator[Check]:
    """Report the terms left out of the models for being constant or duplicates.

    Then pass on the checks that were made in fitting the models, as for separation.
    """
    unused = [term.name for term in evidence.recap.unused_terms if not term.is_code]
    if codes := [term.name for term in evidence.recap.unused_terms if term.is_code]:
        finding = "Codes left out, since they are constant here or repeat another term"
        yield Check(
            "Working models",
            "note",
            f"{finding}: {listing(map(evidence.labels.term, codes))}.",
        )
    if unused:
        # A subgroup or a condition of eligibility is meant to make a term constant.
        is_meant = evidence.recap.analysis.in_subgroup or (
            evidence.config.eligible
            and not any(
                term.scale for term in evidence.recap.unused_terms if not term.is_code
            )
        )
        yield Check(
            "Working models",
            "note" if is_meant else "warn",
            f"Left out as constant or duplicate: {listing(unused)}.",
            "Check that the export is as meant.",
        )
    if evidence.headline.uses_learner:
        yield from evidence.models.checks


def linearity(evidence: Evidence) -> Iterator[Check]:
    """Warn if a working model clearly misses a nonlinear term or an interaction."""
    departures = evidence.diagnostics.departures
    if tested := [each for each in departures if each.model not in OF_KNOWN_OUTCOMES]:
        yield _of_form("Linearity", tested, evidence)


def models_of_known_outcomes(evidence: Evidence) -> Iterator[Check]:
    """Check the form of the models of censoring and of having an outcome.

    A misfit is only noted if the outcome does not depend on the covariates at fault.
    """
    departures = evidence.diagnostics.departures
    outcome_fits = all(
        each.p_value >= _CLEAR_DEPARTURE
        for each in departures
        if each.model == "outcome"
    )
    for each in departures:
        if each.model in OF_KNOWN_OUTCOMES:
            line = _of_form(f"{each.model.capitalize()} model", [each], evidence)
            if line.is_doubt and outcome_fits and not each.predicts_outcome:
                harmless = (
                    "That does no harm here, since the outcome model has no such term."
                )
                line = Check(line.name, "note", f"{line.finding} {harmless}")
            yield line


def _of_form(name: str, tested: list[Departure], evidence: Evidence) -> Check:
    """Say which curves or products these models clearly miss, if any."""
    clear = [each for each in tested if each.p_value < _CLEAR_DEPARTURE]
    sentences = [
        f"The {each.model} model misses "
        + ("a curve in " if len(each.terms) == 1 else "a product of ")
        + " and ".join(repr(evidence.labels.term(term)) for term in each.terms)
        + "."
        for each in clear
    ]
    return Check.judged(
        name,
        " ".join(sentences)
        or "No curve or product that was tried fits clearly better.",
        doubtful=sentences,
        advice=(
            f"{_TRY_FLEXIBLE} If clinicians go by a score, a ratio or a threshold, add "
            "it under `derived` too."
        ),
        terms=(term for each in clear for term in each.terms),
    )


def beside_flexible_models(check: Check, variant: str, estimate: str) -> Check:
    """Make a check that asks for flexible models cite the variant that has them.

    `estimate` is that variant's difference in words, or "" if it may not be shown.
    """
    if not check.advice.startswith(_TRY_FLEXIBLE):
        return check
    if not estimate:
        cited = f"Compare the estimate of the variant {variant!r}, in variants.csv."
        return replace(check, advice=check.advice.replace(_TRY_FLEXIBLE, cited))
    quoted = f"With flexible models (the variant {variant!r}), the difference is"
    compared = "If the two estimates differ much, make those models the study's own."
    return replace(
        check,
        finding=f"{check.finding} {quoted} {estimate}.",
        advice=check.advice.replace(_TRY_FLEXIBLE, compared),
    )
