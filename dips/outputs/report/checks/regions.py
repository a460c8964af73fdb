"""This check says whom an arm lacks, and gives the config line that leaves them out."""

from collections.abc import Iterator
from datetime import date, timedelta

from dips.config.expressions import name_in_expression, text_in_expression
from dips.core.disclosure import round_step, rounded
from dips.core.records import POOLED, Check, Condition, EmptyRegion
from dips.errors import listing
from dips.extract.table import number_text
from dips.method.diagnostics.overlap import POOR_OVERLAP
from dips.outputs.masking.shown import EXACT, MASKED
from dips.outputs.report.checks.advice import arms_in, eligible_line
from dips.outputs.report.checks.evidence import Evidence
from dips.outputs.report.checks.overlap import NO_OVERLAP, not_supported

NAME = "Empty regions"
_MOST_REGIONS = 3
_FEWEST_COMPARABLE = 11  # in each arm, for leaving the regions out to be worth advising


def empty_regions(evidence: Evidence) -> Iterator[Check]:
    """Check for kinds of patient of which one arm has nobody, or almost nobody."""
    regions, support = evidence.diagnostics.empty_regions, evidence.diagnostics.support
    if not regions:
        finding = "No covariate has a range or level that an arm clearly lacks."
        yield Check(NAME, "ok", finding)
        return
    sentences = [_sentence(each, evidence) for each in regions[:_MOST_REGIONS]]
    if more := len(regions[_MOST_REGIONS:]):
        sentences.append(f"There {'is' if more == 1 else 'are'} {more:,} more.")
    # The regions explain the other doubts if they are large, and the rest overlaps.
    inside = support.share_in_regions
    elsewhere = support.unsupported_share - inside
    is_local = inside <= max(POOR_OVERLAP, elsewhere) or elsewhere > NO_OVERLAP * (
        1 - inside
    )
    if fails := not is_local and support.unsupported_share > NO_OVERLAP:
        sentences.insert(0, f"{not_supported(evidence)}.")
    kept = [_kept(region, evidence) for region in regions]
    how = "Leave them out of the extract"
    if all(kept):
        how = f"Leave them out with {eligible_line(evidence, kept)}"
    remedy = f"{how}, and report the effect as that in the patients who remain."
    if support.fewest_outside < _FEWEST_COMPARABLE:
        remedy = "Hardly any others remain, so these data cannot compare the arms."
    yield Check(
        NAME,
        "fail" if fails else "warn",
        " ".join(sentences),
        f"The estimate for such patients is an extrapolation. {remedy} (A covariate "
        "that was recorded after treatment belongs under `exclude` instead.)",
        has_counts=True,
        terms=tuple(part.term for region in regions for part in region.conditions),
        is_local=is_local,
    )


def _sentence(region: EmptyRegion, evidence: Evidence) -> str:
    """Say which arm is absent, among whom, and how many they are."""
    parts = region.conditions
    if region.needs_all:
        who = " and ".join(described(part, evidence) for part in parts)
    else:
        names = listing(evidence.labels.term(part.term) for part in parts)
        who = f"with any of {len(parts):,} indicators ({names})"
    there = "Of the other patients, there" if region.is_among_the_rest else "There"
    return (
        f"{there} is {'almost ' * bool(region.strays)}no "
        f"{arms_in(evidence).one(region.arm)} among "
        f"{_how_many(region, evidence)} {who}."
    )


def _how_many(region: EmptyRegion, evidence: Evidence) -> str:
    """Format a region's size, as in "the 1,436 patients (48%)".

    It is rounded unless it is a cell that Table 1 could show, and no small count
    follows from it, such as that of the arm's stray patients.
    """
    disclosure, shown, count = evidence.disclosure, evidence.shown, region.rows
    (first, *others), size = region.conditions, evidence.recap.analysis.n
    # A level may be masked only so that another's count cannot be found from it.
    guards = (
        first.kind == "level" and shown.rows.get(first.term) == MASKED and not others
    )
    if guards or disclosure.hides(count) or disclosure.hides(size - count):
        return "the patients"
    rest_of_its_arm = evidence.recap.arm_sizes[1 - region.arm] - count
    is_cell = shown.rows.get(first.term) == EXACT and not (
        region.strays
        or others
        or evidence.diagnostics.empty_regions[1:]
        or disclosure.hides(rest_of_its_arm)
    )
    text = f"the {count:,}"
    if disclosure.min_cell > 1 and not (is_cell and shown.exact_sizes):
        text = disclosure.roughly(count)
        count = int(rounded(count, round_step(disclosure.min_cell)))
    return f"{text} patients ({max(min(count / size, 0.99), 0.01):.0%})"


def described(part: Condition, evidence: Evidence) -> str:
    """Describe one condition, as in "with 'age' of 80 or more"."""
    if part.kind == "missing":
        has = "without" if part.where == "with" else "with"
        return f"{has} a value of {evidence.labels.of(part.covariate)!r}"
    name = repr(evidence.labels.term(part.term))
    if part.where in ("with", "without"):
        return f"{part.where} {name}"
    less, more = (
        ("earlier", "later") if _is_a_date(part, evidence) else ("less", "more")
    )
    if part.where == "middle":
        low, high = (_value(part, end, evidence) for end in (part.low, part.high))
        return f"with {name} from {low} to {high}"
    end, way = (part.high, less) if part.where == "lowest" else (part.low, more)
    return f"with {name} of {_value(part, end, evidence)} or {way}"


def _is_a_date(part: Condition, evidence: Evidence) -> bool:
    manifest = evidence.manifest
    return (manifest.covariates | manifest.surrogates).get(part.covariate) == "date"


def _value(part: Condition, value: float, evidence: Evidence) -> str:
    if _is_a_date(part, evidence):
        return (date(1970, 1, 1) + timedelta(round(value))).isoformat()
    return number_text(value)


def _kept(region: EmptyRegion, evidence: Evidence) -> str:
    """Write the condition of `eligible` that leaves a region out, or "" if none can."""
    parts = region.conditions
    outside = [_outside(part, evidence) for part in parts]
    if not all(outside):
        return ""
    if region.needs_all:
        return " or ".join(outside)
    names = [name_in_expression(part.term) for part in parts]
    flags = [
        name for name, own in zip(names, outside, strict=True) if own == f"not {name}"
    ]
    others = [
        f"({own})"
        for name, own in zip(names, outside, strict=True)
        if own != f"not {name}"
    ]
    return " and ".join([f"not any({', '.join(flags)})"] * bool(flags) + others)


def _outside(part: Condition, evidence: Evidence) -> str:
    """Write the opposite of one condition, or "" if an expression cannot say it.

    Patients without a value are outside the region, so they are kept.
    """
    name, has_it = name_in_expression(part.covariate), part.where == "with"
    level = part.term.removeprefix(f"{part.covariate}=")
    if level == POOLED or part.covariate in evidence.manifest.code_counts:
        return ""
    if part.kind == "missing":
        return f"{'not ' * has_it}missing({name})"
    if part.kind == "continuous":
        ends = {"highest": ("<", part.low), "lowest": (">", part.high)}
        text = " or ".join(
            f"{name} {sign} {_value(part, end, evidence)}"
            for where, (sign, end) in ends.items()
            if part.where in (where, "middle")
        )
    elif part.term == part.covariate:
        text = f"{'not ' * has_it}{name}"
    else:
        is_number = evidence.manifest.covariates.get(part.covariate) == "number"
        value = level if is_number else text_in_expression(level)
        text = f"{name} {'!=' if has_it else '=='} {value}"
    rows = evidence.diagnostics.balance
    has_gaps = any(r.covariate == part.covariate and r.kind == "missing" for r in rows)
    return text + f" or missing({name})" * has_gaps
