"""This module tells the reader what the checks found, without the analyst's advice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from dips.core.records import Check
from dips.errors import in_prose
from dips.outputs.report import doubts, times
from dips.outputs.report.checks import gaps
from dips.outputs.report.document import Block, Heading, Items, Paragraph
from dips.outputs.report.findings import AnalysisFindings, Findings

_MOST_NAMED = 6
_MANY = 0.05
_NARROW = "The interval may be too narrow."
_LEFT_OVER = "Some confounding may remain."
_FEW = "The estimate rests on few patients."
# What a doubt means for the estimate, where its finding does not say.
_MEANINGS = {
    "Empty regions": "The estimate for such patients is an extrapolation.",
    "Overlap": "The estimate for such patients is an extrapolation.",
    "Earlier history": "The estimate is not adjusted for that.",
    "Balance": _LEFT_OVER,
    "Linearity": f"The main models take such relations to be linear. {_LEFT_OVER}",
    "Missing covariates": "Those are other patients, so their effect may differ.",
    "Effective sample size": _FEW,
    "Largest weights": _FEW,
    "Censoring weights": _FEW,
    "Missing outcomes": _FEW,
    "Unreviewed patients": "Their outcomes are extrapolated from other patients'.",
    "Chances of review": "The estimate is biased unless the predictions are right.",
    "Review weights": f"A few charts stand for many patients. {_NARROW}",
    "Reviewed charts": _NARROW,
    "At risk": "The end of the curves is uncertain.",
    "Hazard ratio": "One hazard ratio misdescribes that, but the risks stand.",
    "Events": "With so few in a group, the interval may be too narrow.",
    "Clusters": _NARROW,
    "Extreme outcomes": _NARROW,
}
_WITHOUT_COUNTS = {
    "Empty regions": "One arm has almost nobody of some kind of patient.",
    "Effective sample size": "An arm's effective size after weighting is small.",
    "Events": "An arm has few events, or few patients without one.",
    "Missing covariates": "A confounder has missing values.",
    "Missing outcomes": "Some kinds of patient seldom have an outcome.",
    "Target population": "Trimming removed some patients.",
}


def doubts_of(findings: AnalysisFindings) -> list[Check]:
    """List an analysis's doubts that follow from no other, the failures first."""
    leads = (check for check in findings.checks if check.leads)
    return sorted(leads, key=lambda check: check.status != "fail")


def failures_of(findings: AnalysisFindings) -> list[Check]:
    return [check for check in doubts_of(findings) if check.status == "fail"]


def for_a_reader(check: Check, *, counts: bool = True) -> str:
    """Return a doubt's finding, and what that means for the estimate.

    Without `counts`, a finding that quotes any is replaced by a general sentence.
    """
    finding = check.finding
    if check.has_counts and not counts:
        finding = _WITHOUT_COUNTS.get(check.name, f"{check.name}: in doubt.")
    meaning = _MEANINGS.get(check.name, "")
    if check.name == gaps.NAME and "complete cases" not in finding:
        meaning = ""
    return f"{finding} {meaning}".strip()


def blocks(study: Findings) -> Iterator[Block]:
    yield Heading("Limitations")
    by_name: dict[str, list[tuple[AnalysisFindings, Check]]] = defaultdict(list)
    for each in study.outcomes:
        for check in doubts_of(each):
            by_name[check.name].append((each, check))
    items = [
        Paragraph(_doubt(study, found), lead=f"{name}.")
        for name, found in by_name.items()
    ]
    later = _at_later_horizons(study)
    further = {
        "Later horizons.": " ".join(
            f"For {name}, there are doubts about {_names(checks)}."
            for name, checks in later.items()
        ),
        "Excluded records.": " ".join(_many_excluded(study)),
        "Subgroups.": _in_subgroups(study),
    }
    items += [Paragraph(text, lead=lead) for lead, text in further.items() if text]
    if queries := len(doubts.extract_warnings(study)):
        count = f"{queries} queries" if queries > 1 else "a query"
        text = (
            f"Reading the data raised {count}, listed in the appendix for the analyst."
        )
        items.append(Paragraph(text, lead="Data."))
    none = "No check raised a doubt, but none can test for unmeasured confounding."
    yield Items(items) if items else Paragraph(none)
    every = [check for each in study.outcomes for check in each.checks]
    doubted = {check.name for check in every if check.is_doubt}
    if following := _names(c for c in every if c.is_doubt and c.name not in by_name):
        yield Paragraph(f"Doubts about {following} may follow from those.", "small")
    doubted |= {check.name for checks in later.values() for check in checks}
    undermined = {check.name for check in every if check.cause} - doubted
    passed = [c for c in every if c.status == "ok" and c.name not in doubted]
    plain = _names(check for check in passed if check.name not in undermined)
    weak = _names(check for check in passed if check.name in undermined)
    if passed:
        parts = plain, f"{weak}, which cannot answer the doubts above" * bool(weak)
        text = f"{'; also '.join(filter(None, parts))}. The appendix gives each one."
        yield Paragraph(text, "small passed", "Checks passed:")


def _names(checks: Iterable[Check]) -> str:
    return in_prose(dict.fromkeys(check.name.lower() for check in checks), most=40)


def _at_later_horizons(study: Findings) -> dict[str, list[Check]]:
    """Return the doubts that an outcome has only at a later horizon, by its name."""
    found = {}
    for each in (e for h in study.later_horizons if h.study for e in h.study.outcomes):
        analysis = each.analysis
        known = {check.name for check in doubts_of(study.overall(analysis.outcome))}
        if new := [check for check in doubts_of(each) if check.name not in known]:
            found[study.labels.event(analysis) + times.by_horizon(analysis)] = new
    return found


def _many_excluded(study: Findings) -> Iterator[str]:
    """Say which outcomes lost over 5% of their records to a missing value."""
    for step, what in {
        "Outcome missing": "outcome",
        "Covariate missing": "covariate",
    }.items():
        names = [
            study.labels.event(each.analysis)
            for each in study.outcomes
            for own, spans in zip(each.analysis.flow, each.shown.flow, strict=True)
            if own.step == step
            for lost in [sum(span.low for span in spans)]
            if lost > _MANY * (lost + sum(span.high for span in each.shown.sizes))
        ]
        if names:
            yield (
                f"For {in_prose(names, _MOST_NAMED)}, over {_MANY:.0%} of the records "
                f"were excluded for a missing {what}. The estimate is for those who "
                "remained, and can be biased if the loss depended on the outcome."
            )


def _in_subgroups(study: Findings) -> str:
    """Name the subgroups that are unsupported, not fitted, or in doubt."""
    states: dict[str, dict[str, None]] = defaultdict(dict)
    for each in study.manifest.analyses:
        if each.is_control or not each.in_subgroup:
            continue
        column = each.subgroup_column
        level = study.labels.value(column, each.subgroup.removeprefix(f"{column}="))
        name = f"{study.labels.of(column)} = {level}"
        if each.skipped:
            states["No estimate could be made for {}."][name] = None
        elif failures_of(study.of(each)):
            states["These data do not support an estimate for {}."][name] = None
        elif doubts.own_doubts(study, study.of(each)):
            states["The table of subgroups gives the doubts about {}."][name] = None
    sentences = [words.format(in_prose(names)) for words, names in states.items()]
    if sentences and study.outcomes[1:]:
        sentences.append("Each of these holds for at least one outcome.")
    return " ".join(sentences)


def _doubt(study: Findings, found: list[tuple[AnalysisFindings, Check]]) -> str:
    """Word one kind of doubt by its gravest case, and name the other outcomes."""
    gravest, _ = min(found, key=lambda pair: pair[1].status != "fail")
    text = " ".join(for_a_reader(check) for each, check in found if each is gravest)
    if not study.outcomes[1:]:
        return text
    names = {e.analysis.outcome: study.labels.event(e.analysis) for e, _ in found}
    own = names.pop(gravest.analysis.outcome)
    is_everyones = len(names) + 1 == len(study.outcomes)
    if is_everyones and len({check.finding for _, check in found}) == 1:
        return f"For every outcome: {text}"
    others = in_prose(names.values(), _MOST_NAMED)
    others = "every other outcome" if is_everyones and len(names) > 1 else others
    return f"For {own}: {text}" + f" The same kind of doubt holds for {others}." * bool(
        names
    )
