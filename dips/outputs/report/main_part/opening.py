"""This module writes the report's title and its answer, with the main caveat."""

from collections.abc import Iterator

from dips.config.expressions.words import for_display
from dips.errors import in_prose
from dips.outputs.report import chart_review, times, wording
from dips.outputs.report.confounding import Confounding
from dips.outputs.report.document import Block, Paragraph
from dips.outputs.report.doubts import extract_warnings, own_doubts
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.main_part.limits import doubts_of, failures_of, for_a_reader

_MOST_IN_A_TITLE, _MOST_IN_FULL, _MOST_NAMED = 3, 2, 8


def title(study: Findings) -> str:
    """Return the config's `title`, or else one made of the treatment and outcomes."""
    names = [study.labels.event(each.analysis) for each in study.outcomes]
    on = f"{len(names)} outcomes" if names[_MOST_IN_A_TITLE:] else in_prose(names)
    return study.config.title or f"Effect of {wording.arms(study).contrast} on {on}"


def blocks(study: Findings) -> Iterator[Block]:
    first = study.outcomes[0]
    for check in failures_of(first):
        yield Paragraph(f"{check.finding} Do not rely on the estimate below.", "alarm")
    sentences = [wording.answer(study, first), wording.calibrated_answer(study, first)]
    yield Paragraph(" ".join(filter(None, sentences)), "answer")
    sentences = [
        *_relative(study, first),
        *_competing(study, first),
        _patients(study, first),
        *chart_review.in_short(first),
    ]
    yield Paragraph(" ".join([*sentences, *_other_outcomes(study)]), "lead")
    yield Paragraph(
        " ".join(filter(None, _caveat(study, first))), "caveat", "Main caveat."
    )


def _patients(study: Findings, findings: AnalysisFindings) -> str:
    """Say how many patients of each arm were analysed, and who was eligible."""
    control, treated = map(findings.shown.disclosure.text, findings.shown.sizes)
    arms, conditions = wording.arms(study), map(for_display, study.config.eligible)
    eligible = "; ".join(conditions)
    units = "records" if study.config.cluster else "patients"
    return (
        f"The cohort had {treated} {units} {arms.phrases[1]} and {control} "
        f"{arms.phrases[0]}{f', all with {eligible}' * bool(eligible)}."
    )


def _relative(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Give the first outcome's ratio, and any hazard ratio, in a sentence."""
    lead = f"{wording.percent(study.config.level)} CI "
    ratios = [
        f"{found.definition.label.lower()} was {wording.with_interval(found, lead)}"
        for name in ("ratio", "hazard_ratio")
        if (found := findings.headline_estimates.get(name)) and found.estimate > 0
    ]
    if ratios:
        yield f"The {', and the '.join(ratios)}."


def _competing(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """Say if the arms clearly differ in the competing event."""
    found = findings.headline_estimates.get("competing_difference")
    if found and found.excludes_no_effect:
        name = times.competing_event(findings.analysis, study.config, study.labels)
        name += ", which competes with the outcome," * (name != times.UNNAMED)
        way = "higher" if found.estimate > 0 else "lower"
        yield f"The risk of {name} was {way} {wording.arms(study).phrases[1]}."


def _other_outcomes(study: Findings) -> Iterator[str]:
    """Say which other outcomes are higher or lower, and which are unsupported."""
    if not (others := study.outcomes[1:]):
        return

    def names(own: list[AnalysisFindings]) -> str:
        return in_prose((study.labels.event(e.analysis) for e in own), _MOST_NAMED)

    supported = [each for each in others if not failures_of(each)]
    clear = [each for each in supported if each.effect.excludes_no_effect]
    groups = {
        "higher": [each for each in clear if each.effect.estimate > 0],
        "lower": [each for each in clear if each.effect.estimate < 0],
    }
    ways = [f"{way} for {names(own)}" for way, own in groups.items() if own]
    level, arms = wording.percent(study.config.level), wording.arms(study)
    unclear = [each for each in supported if not each.effect.excludes_no_effect]
    if len(others) <= _MOST_IN_FULL:
        for each in supported:
            yield wording.answer(study, each, says_who=False)
        unclear = []
    elif not study.config.replicates:
        yield "The other outcomes' estimates are under Results."
    elif ways:
        yield (
            f"The estimate {arms.phrases[1]} was {', and '.join(ways)}, with {level} "
            "intervals for the difference that exclude zero."
        )
    if unclear and study.config.replicates:
        yield f"For {names(unclear)}, the {level} interval includes zero."
    if unsupported := [each for each in others if failures_of(each)]:
        yield f"These data do not support an estimate for {names(unsupported)}."
    if study.config.replicates:
        yield "No interval is adjusted for multiple comparisons."


def _caveat(study: Findings, findings: AnalysisFindings) -> Iterator[str]:
    """State the gravest doubt about the first outcome, and what must be assumed."""
    doubts = [check for check in doubts_of(findings) if check.status == "warn"]
    if doubts:
        yield for_a_reader(doubts[0])
    yield (
        "This is an observational estimate. It is causal only if the covariates "
        "include every common cause of treatment and outcome, which no check can test."
    )
    if any(any(each.lost) for each in findings.diagnostics.reweightings):
        yield "It also assumes that the covariates explain whose outcome went unseen."
    if findings.diagnostics.review:
        yield f"It also assumes that {chart_review.assumption(findings)}."
    if findings.effect.excludes_no_effect:
        yield _strength_to_explain_away(study, findings)
    others = (each for each in study.fitted if each is not findings)
    in_others = any(own_doubts(study, e) for e in others if not e.analysis.is_control)
    if doubts[1:] or in_others or extract_warnings(study):
        yield "The checks raised further doubts, which are under Limitations."


def _strength_to_explain_away(study: Findings, findings: AnalysisFindings) -> str:
    """Say how strong an omitted confounder must be, by a covariate or an E-value."""
    if findings.bounds and findings.bounds.scale.benchmarks:
        return Confounding(findings.bounds, findings.effect, study.labels).in_short
    if not (findings.e_value and findings.e_value.limit > 1):
        return ""
    return (
        f"An omitted confounder with a risk ratio of {findings.e_value.limit:.2f} for "
        "both treatment and outcome could make the interval include no effect."
    )
