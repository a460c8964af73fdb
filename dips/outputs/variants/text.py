"""This module lists the variants' and later horizons' estimates for the terminal."""

from collections.abc import Iterator

from dips.outputs.report.findings import Findings, VariantFindings
from dips.outputs.report.wording import decimals, number, percent, span


def variants_as_text(study: Findings) -> str:
    """Return a table of each variant's headline differences, or "" if it has none."""
    if not (variants := (*study.later_horizons, *study.variants)):
        return ""
    level = percent(study.config.level)
    rows = [
        ("", "outcome", "n", "difference", f"{level} interval", ""),
        *_rows(VariantFindings("main study", {}, "", study)),
        *(row for each in variants for row in _rows(each)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(map("{:{}{}}".format, row, "<<>>><", [w or 1 for w in widths]))
        for row in rows
    )
    kinds = {"later horizons": study.later_horizons, "variants": study.variants}
    title = " and ".join(kind for kind, own in kinds.items() if own).capitalize()
    return f"\n\n{title}:\n" + "\n".join(f"  {line}".rstrip() for line in lines)


def _rows(variant: VariantFindings) -> Iterator[tuple[str, ...]]:
    """Yield a row for each of a variant's outcomes, or one that says it has none."""
    if not variant.study:
        yield variant.name, "", "", "not fitted", "", ""
    for each in variant.study.outcomes if variant.study else ():
        effect, places = each.effect, decimals(each.effect)
        fails = any(check.status == "fail" for check in each.checks)
        yield (
            variant.name,
            effect.outcome,
            f"{effect.n:,}",
            number(effect.estimate, places),
            span(effect, places),
            "NOT SUPPORTED" * fails,
        )
