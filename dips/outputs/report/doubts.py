"""This module lists a study's doubts, giving each cause only once."""

from collections import defaultdict
from collections.abc import Iterator

from dips.core.records import Analysis, Check
from dips.errors import in_prose
from dips.extract.doubts.leakage import TREATMENT, nearly_determines
from dips.outputs.report.causes import followers, repeats
from dips.outputs.report.findings import AnalysisFindings, Findings, VariantFindings


def warnings(study: Findings, *, shareable: bool = False) -> list[str]:
    """List the study's warnings: failed checks, then the extract's, then the rest.

    If `shareable`, the warnings on the extract omit patients' values and row numbers.
    """
    analyses = study.manifest.analyses
    whose: dict[tuple[bool, str], list[Analysis]] = defaultdict(list)
    for each in analyses:
        if each.is_control and each.in_subgroup:
            continue
        if each.skipped:
            whose[False, skipped(each)].append(each)
            continue
        for check in own_doubts(study, study.of(each)):
            # The controls' lesser warnings would bury the outcomes'.
            if (fails := check.status == "fail") or not each.is_control:
                text = f"{check.finding} {advice(study, study.of(each), check)}"
                whose[fails, text.strip()].append(each)

    def sentences(failed: bool) -> list[str]:
        return [
            _label(own) * (len(analyses) > 1) + text
            for (fails, text), own in whose.items()
            if fails == failed
        ]

    of_extract = extract_warnings(study, shareable=shareable)
    of_variants = variant_warnings(study, shareable=shareable)
    return sentences(failed=True) + of_extract + sentences(failed=False) + of_variants


def variant_warnings(study: Findings, *, shareable: bool = False) -> list[str]:
    """List the variants and later horizons that were not fitted, and their new doubts.

    If `shareable`, a doubt is only named. Its counts could be subtracted from the
    study's.
    """
    sentences = []
    for variant in *study.later_horizons, *study.variants:
        for each in variant, *(variant.study.later_horizons if variant.study else ()):
            texts = _of_variant(study, each, shareable)
            sentences += [f"[{each.name}] {text}" for text in dict.fromkeys(texts)]
    return sentences


def _of_variant(
    study: Findings, variant: VariantFindings, shareable: bool
) -> Iterator[str]:
    """Yield a variant's warnings, less those that the main study has too."""
    if not (own := variant.study):
        reason = variant.error if variant.error and not shareable else variant.skipped
        yield f"This was not fitted{'.' if reason == variant.skipped else ':'} {reason}"
        return
    known = {each.analysis.outcome: each.checks for each in study.outcomes}
    for each in own.outcomes:
        outcome = each.analysis.outcome
        for check in own_doubts(own, each):
            earlier = (e for e in known.get(outcome, ()) if e.status == check.status)
            if any(repeats(check, e) for e in earlier):
                continue
            if shareable or not check.finding:
                yield f"For {outcome}, there is a doubt under {check.name}."
            else:
                lead = f"For {outcome}: " * (len(own.outcomes) > 1)
                yield f"{lead}{check.finding} {advice(own, each, check)}".strip()
    new = [
        text for text in extract_warnings(own) if text not in study.manifest.warnings
    ]
    if not shareable:
        yield from new
    elif new:
        yield "Its extract has warnings of its own, which `dips check` prints."


def extract_warnings(study: Findings, *, shareable: bool = False) -> list[str]:
    """List the warnings on the extract, less those that an empty region says better."""
    manifest = study.manifest
    sentences = manifest.shareable_warnings if shareable else manifest.warnings
    repeated = {
        nearly_determines(part.covariate, TREATMENT)
        for each in study.outcomes
        for region in each.diagnostics.empty_regions
        for part in region.conditions
    }
    return [sentence for sentence in sentences if sentence not in repeated]


def own_doubts(study: Findings, findings: AnalysisFindings) -> list[Check]:
    """List an analysis's leading doubts, less any that repeat the whole cohort's."""
    leads = [check for check in findings.checks if check.leads]
    if not findings.analysis.in_subgroup:
        return leads
    whole = study.overall(findings.analysis.outcome).checks
    return [check for check in leads if not any(repeats(check, e) for e in whole)]


def advice(study: Findings, findings: AnalysisFindings, check: Check) -> str:
    """Return a line's advice, with what else it explains or which line explains it."""
    if check.cause:
        if check.is_doubt:
            return f"This may follow from the doubt under {check.cause}."
        return f"This does not answer the doubt under {check.cause}."
    sentences, analysis = [check.advice], findings.analysis
    if names := followers(check, findings.checks):
        sentences.append(f"It may also explain the doubts under {in_prose(names)}.")
    subgroups = [
        study.labels.subgroup(each.analysis.subgroup)
        for each in study.fitted
        if each.analysis.outcome == analysis.outcome
        and each.analysis.in_subgroup
        and any(own.leads and repeats(own, check) for own in each.checks)
    ]
    if subgroups and not analysis.in_subgroup:
        sentences.append(f"The same holds within {in_prose(subgroups)}.")
    return " ".join(filter(None, sentences))


def skipped(analysis: Analysis) -> str:
    """Say in a sentence or two why a subgroup or negative control was not fitted.

    The recorded reason is either a clause, from the checks of sample size, or the whole
    sentences of an error.
    """
    reason, is_subgroup = analysis.skipped, analysis.in_subgroup
    lead = f"This {'subgroup' if is_subgroup else 'negative control'} was not fitted"
    if reason.endswith("."):
        return f"{lead}. {reason}"
    return f"{lead}, because {reason}." + " Merge it with another level." * is_subgroup


def _label(analyses: list[Analysis]) -> str:
    """Name the analyses that share a warning, as in "[death and stroke, all] "."""
    outcomes: dict[str, list[str]] = defaultdict(list)
    for each in analyses:
        outcomes[each.subgroup].append(each.outcome)
    parts = (f"{in_prose(own)}, {subgroup}" for subgroup, own in outcomes.items())
    return f"[{'; '.join(parts)}] "
