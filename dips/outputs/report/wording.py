"""This module words the estimates, for the terminal and the report."""

import math
from collections.abc import Iterator

from dips.core.disclosure import step_places
from dips.core.records import Analysis
from dips.method.outcomes import kind_of
from dips.method.outcomes.measures import MEAN_CONTROL, MEAN_TREATED
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report import chart_review, times
from dips.outputs.report.arms import Arms
from dips.outputs.report.doubts import warnings
from dips.outputs.report.findings import AnalysisFindings, Findings


def decimals(found: Estimate, factor: float = 1) -> int:
    """Choose how many decimal places to print for an estimate.

    They show two digits of its standard error, or three of the estimate if it has no
    standard error. A ratio has two places, or three if it is very precise. `factor`
    converts to the printed unit, as 100 does for a percentage.
    """
    if found.definition.is_ratio:
        return 3 if found.se < 0.01 else 2
    has_se = found.se > 1e-9 * abs(found.estimate)
    size = found.se if has_se else abs(found.estimate) / 10
    return min(max(1 - math.floor(math.log10(size * factor)), 0), 12) if size > 0 else 2


def is_coarse(found: Estimate) -> bool:
    """Return whether masking rounded an estimate more coarsely than it is printed.

    Masking rounds an estimate whose exact value would reveal a small count of patients.
    """
    factor = found.definition.factor
    return found.step * factor > 1.5 * 10.0 ** -decimals(found, factor)


def decimals_like(found: Estimate, like: Estimate) -> int:
    """Choose an estimate's decimal places to match those of `like`, in the same table.

    A ratio, or an estimate in other units, keeps its usual places. One that masking
    rounded gets no more places than the rounding left.
    """
    factor = found.definition.factor
    own = found.definition
    is_alike = not own.is_ratio and own.quantity == like.definition.quantity
    places = decimals(like if is_alike else found, factor)
    return (
        min(places, max(step_places(found.step * factor), 0)) if found.step else places
    )


def number(value: float, places: int) -> str:
    """Format a number to `places` decimal places, or as "n/a" if it is not finite."""
    return (
        f"{round(value, places) + 0.0:,.{places}f}" if math.isfinite(value) else "n/a"
    )


def possible(found: Estimate, low: float, high: float) -> tuple[float, float]:
    """Cut limits for an estimate to what its measure can be, such as 0% to 100%.

    An estimate that is itself impossible is left to show it, with its limits.
    """
    measure, (least, most) = found.definition, kind_of(found.family).bounds
    if measure.is_ratio:
        least, most = 0, math.inf
    elif measure.quantity is not None and measure.factor == 1:  # a length of time
        least, most = (-math.inf if measure.compares_arms else 0), math.inf
    elif measure.compares_arms:
        least, most = least - most, most - least
    if not least <= found.estimate <= most:
        return low, high
    return max(low, least), min(high, most)


def span(found: Estimate, places: int, factor: float = 1) -> str:
    """Format an estimate's interval as "0.7 to 0.9", or as "" if it has none."""
    if math.isnan(found.ci_low):
        return ""
    ends = possible(found, found.ci_low, found.ci_high)
    low, high = (number(factor * end, places) for end in ends)
    return f"{low} to {high}"


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def with_interval(found: Estimate, lead: str = "", like: Estimate | None = None) -> str:
    """Format an estimate and its interval as "0.8 (0.7 to 0.9)", in its measure's unit.

    `lead`, such as "95% CI ", goes before the interval. `like` is an estimate whose
    decimal places to match.
    """
    factor, places = found.definition.factor, decimals_like(found, like or found)
    ends = span(found, places, factor)
    return number(factor * found.estimate, places) + (
        f" ({lead}{ends})" if ends else ""
    )


def arms(study: Findings) -> Arms:
    return Arms.of(study.manifest, study.config.treatment)


def population(study: Findings) -> str:
    """Name the patients whom the effect is for, such as "the whole cohort"."""
    words = study.estimand.wording
    who = words.trimmed_population if study.config.trim else words.population
    return arms(study).in_own_words(who)


def event_as_read(analysis: Analysis) -> str:
    """Name the value that was taken as the event, as in "status = Died (code 0)"."""
    code = f" (code {analysis.event_code})" * bool(analysis.event_code)
    return f"{analysis.outcome} = {analysis.event}{code}"


def as_read(findings: AnalysisFindings) -> str:
    """Say back which value is the event, how many had it, and the median follow-up."""
    analysis, sentences = findings.analysis, []
    if analysis.event:
        if not analysis.is_built:
            sentences.append(f"The event was read as {event_as_read(analysis)}.")
        sentences += [line.finding for line in findings.checks if line.name == "Events"]
    if analysis.times:
        ending = ", before the cut at the horizon" * bool(analysis.horizon)
        sentences.append(
            f"Median follow-up was {times.median_follow_up(analysis)}{ending}."
        )
    return " ".join(sentences)


def answer(
    study: Findings, findings: AnalysisFindings, *, says_who: bool = True
) -> str:
    """State an outcome's headline result in one sentence, fit for an abstract."""
    config, effect = study.config, findings.effect
    analysis, labels, measure = findings.analysis, study.labels, effect.definition
    without, with_it = arms(study).phrases
    places = decimals_like(effect, effect)
    the = f"In {population(study)}, the" if says_who else "The"
    when = times.by_horizon(analysis)
    what = f"{findings.kind.quantity} of {labels.event(analysis)}{when}"
    ends = span(effect, places, measure.factor)
    unit = measure.unit
    if analysis.time_unit and not analysis.horizon:
        unit = f"per person-{analysis.time_unit.removesuffix('s')}"
    difference = (
        f"{'about ' * is_coarse(effect)}{measure.factor * effect.estimate:+,.{places}f}"
        f"{' ' * bool(unit)}{unit} "
        f"({f'{percent(config.level)} CI {ends}' if ends else 'no interval'})"
    )
    means = [
        findings.headline_estimates.get(m.name) for m in (MEAN_TREATED, MEAN_CONTROL)
    ]
    if not (means[0] and means[1]) or any(
        each and each.step for each in (effect, *means)
    ):
        return (
            f"{the} estimated difference in the {what}, {with_it} minus "
            f"{without}, was {difference}."
        )
    treated, control = (
        number(measure.factor * each.estimate, places) + each.definition.unit
        for each in (means[0], means[1])
    )
    return (
        f"{the} estimated {what} was {treated} {with_it} and {control} "
        f"{without}, a difference of {difference}."
    )


def calibrated_answer(study: Findings, findings: AnalysisFindings) -> str:
    """State in a sentence how calibration by negative controls changes the estimate.

    Return "" if the estimate was not calibrated.
    """
    found = findings.calibration
    if not (found and found.calibrated):
        return ""
    lead, p = f"{percent(study.config.level)} CI ", p_value(found.calibrated.p_value)
    return (
        f"Calibrated by {len(found.controls)} negative controls, the "
        f"{found.plain.definition.label.lower()} of {with_interval(found.plain, lead)} "
        f"becomes {with_interval(found.calibrated, lead)}, with "
        f"p {p.replace('<', '< ') if p[0] == '<' else f'= {p}'}."
    )


def as_text(study: Findings) -> str:
    """Return the study's estimates and warnings as plain text, for the terminal."""
    real = [each for each in study.fitted if not each.analysis.is_control]
    lines = [line for each in real for line in _lines(study, each)]
    lines += ["", "Negative controls:"] if study.controls else []
    for each in study.controls:
        found = each.headline_estimates[each.kind.comparable_measures[0].name]
        name = f"{found.outcome} ({found.measure})"
        lines.append(_estimate_line(name, found, decimals(found)))
    if notes := study.manifest.notes:
        lines += ["", "Notes:", *(f"  - {text}" for text in notes)]
    if sentences := warnings(study):
        lines += ["", "Warnings:", *(f"  - {text}" for text in sentences)]
    return "\n".join(lines).strip("\n")


def _lines(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Yield the terminal's lines for one analysis: its answer and table of estimates.

    A subgroup gets a single line.
    """
    if findings.analysis.in_subgroup:
        effect = findings.effect
        unsupported = any(check.status == "fail" for check in findings.checks)
        line = _estimate_line(effect.subgroup, effect, decimals(effect))
        own = (e for e in study.fitted if e.analysis.outcome == effect.outcome)
        if findings is next(e for e in own if e.analysis.in_subgroup):
            yield from (
                "",
                f"  The difference in each subgroup, by {findings.headline}:",
            )
        yield line + "  NOT SUPPORTED" * unsupported
        return
    yield ""
    yield from (
        c.finding.upper() for c in findings.checks if c.status == "fail" and c.leads
    )
    yield answer(study, findings)
    yield from filter(None, [calibrated_answer(study, findings), as_read(findings)])
    yield from chart_review.for_the_terminal(findings)
    yield ""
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
        line = _estimate_line(found.measure, found, decimals(found))
        yield line + "  (SE of its log)" * found.definition.is_ratio


def _estimate_line(name: str, found: Estimate, places: int) -> str:
    figures = number(found.estimate, places), number(found.se, places)
    return _line(name, *figures, span(found, places), p_value(found.p_value))


def _line(name: str, estimate: str, se: str, ends: str, p: str) -> str:
    return f"  {name:<20} {estimate:>10} {se:>9} {ends:>24} {p:>7}".rstrip()
