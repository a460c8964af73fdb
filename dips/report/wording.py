"""The answer in words, for the terminal and the report."""

import math
from collections.abc import Iterator

from dips.disclosure import step_places
from dips.report.findings import AnalysisFindings, Findings
from dips.summary.estimate import Estimate


def decimals(found: Estimate, factor: float = 1) -> int:
    """Enough to show two digits of the SE, or three of an estimate that has none."""
    if found.definition.is_ratio:
        return 3 if found.se < 0.01 else 2
    has_se = found.se > 1e-9 * abs(found.estimate)
    size = found.se if has_se else abs(found.estimate) / 10
    return min(max(1 - math.floor(math.log10(size * factor)), 0), 12) if size > 0 else 2


def is_coarse(found: Estimate) -> bool:
    """Whether it was rounded for sharing by more than it would have been anyway."""
    factor = found.definition.factor
    return found.step * factor > 1.5 * 10.0 ** -decimals(found, factor)


def decimals_like(found: Estimate, like: Estimate) -> int:
    """For a row of a table: as `like`, unless in other units, or rounded."""
    factor = found.definition.factor
    own = found.definition
    is_alike = not own.is_ratio and own.quantity == like.definition.quantity
    places = decimals(like if is_alike else found, factor)
    return (
        min(places, max(step_places(found.step * factor), 0)) if found.step else places
    )


def number(value: float, places: int) -> str:
    return (
        f"{round(value, places) + 0.0:,.{places}f}" if math.isfinite(value) else "n/a"
    )


def span(found: Estimate, places: int, factor: float = 1) -> str:
    if math.isnan(found.ci_low):
        return ""
    low, high = (number(factor * end, places) for end in (found.ci_low, found.ci_high))
    return f"{low} to {high}"


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def answer(study: Findings, findings: AnalysisFindings) -> str:
    config, words, effect = study.config, study.estimand.wording, findings.effect
    control, treated = study.manifest.arm_labels
    factor, unit = effect.definition.factor, effect.definition.unit or "units"
    places = decimals_like(effect, effect)
    who = words.trimmed_population if config.trim else words.population
    what = findings.kind.quantity(findings.analysis)
    ends = span(effect, places, factor)
    uncertainty = f"{percent(config.level)} interval {ends}" if ends else "no interval"
    return (
        f"In {who}, {config.treatment} = {treated}, compared with {control}, is "
        f"estimated to change {what} by {'about ' * is_coarse(effect)}"
        f"{factor * effect.estimate:+,.{places}f} {unit} ({uncertainty})."
    )


def warnings(study: Findings, *, shareable: bool = False) -> list[str]:
    manifest, analyses = study.manifest, study.manifest.analyses
    sentences = list(manifest.shareable_warnings if shareable else manifest.warnings)
    for each in analyses:
        label = f"[{each.outcome}, {each.subgroup}] " if len(analyses) > 1 else ""
        if each.skipped:
            sentences.append(label + skipped(each.skipped))
            continue
        doubts = [check for check in study.of(each).checks if check.is_doubt]
        sentences += [f"{label}{check.finding} {check.advice}" for check in doubts]
    return sentences


def as_text(study: Findings) -> str:
    lines = [line for each in study.fitted for line in _lines(study, each)]
    if sentences := warnings(study):
        lines += ["", "Warnings:", *(f"  - {text}" for text in sentences)]
    return "\n".join(lines).strip("\n")


def _lines(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    if findings.analysis.in_subgroup:
        effect = findings.effect
        unsupported = any(check.status == "fail" for check in findings.checks)
        line = _estimate_line(effect.subgroup, effect, decimals(effect))
        yield line + "  NOT SUPPORTED" * unsupported
        return
    yield ""
    yield from (c.finding.upper() for c in findings.checks if c.status == "fail")
    yield from (answer(study, findings), "")
    yield _line("", "difference", "SE", f"{percent(study.config.level)} interval", "p")
    places = decimals(findings.differences[0])
    for found in findings.differences:
        yield _estimate_line(found.estimator, found, places)
    others = [
        found
        for found in findings.headline_estimates.values()
        if found.definition.quantity is not None and found.definition.compares_arms
    ]
    yield from ["", f"  By {findings.headline}:"] if others else []
    for found in others:
        yield _estimate_line(found.measure, found, decimals(found))


def _estimate_line(name: str, found: Estimate, places: int) -> str:
    figures = number(found.estimate, places), number(found.se, places)
    return _line(name, *figures, span(found, places), p_value(found.p_value))


def _line(name: str, estimate: str, se: str, ends: str, p: str) -> str:
    return f"  {name:<20} {estimate:>10} {se:>9} {ends:>24} {p:>7}".rstrip()


def skipped(reason: str) -> str:
    """`reason` is a clause from the checks of size, or an error's whole sentences."""
    if reason.endswith("."):
        return f"This subgroup was not fitted. {reason}"
    return (
        f"This subgroup was not fitted, because {reason}. Merge it with another level."
    )
