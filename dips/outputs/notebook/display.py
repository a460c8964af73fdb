"""This module gives a result's answer and verdict as HTML, and as plain text."""

import re
from collections.abc import Iterable, Iterator
from html import escape

import pandas as pd

from dips.core.records import EVERYONE
from dips.outputs.notebook.published import Published
from dips.outputs.report import wording

_MOST_IN_FULL, _MOST_DOUBTS = 3, 12
_STATUSES = {"fail": "Not supported", "warn": "Check"}
_LEFT = 'style="text-align: left; vertical-align: top; padding-right: 1em"'


def _estimates(published: Published) -> Iterator[tuple[str, str, str, str]]:
    """Yield each outcome, measure, estimate and p-value. Many outcomes get two rows."""
    rows = published.headline
    if rows["outcome"].nunique() > _MOST_IN_FULL:
        rows = rows[rows["measure"].isin(["difference", "ratio"])]
    for found, horizon in zip(
        published.estimates(rows), published.horizons(rows), strict=True
    ):
        yield (
            published.outcome_label(found.outcome, horizon),
            published.arms.in_own_words(found.definition.heading),
            wording.with_interval(found),
            wording.p_value(found.p_value),
        )


def _header(published: Published) -> tuple[str, str, str, str]:
    interval = f" ({wording.percent(published.config['level'])} CI)"
    estimate = "Estimate" + interval * bool(published.config["replicates"])
    return "Outcome", "Measure", estimate, "p"


def _title(published: Published) -> str:
    estimand = published.config["estimand"].upper()
    return (
        f"Effect of {published.arms.contrast} ({estimand}), by "
        f"{published.estimator_label}"
    )


def as_text(published: Published) -> str:
    """Return a loaded result's estimates and warnings as plain text."""
    table = pd.DataFrame([*_estimates(published)], columns=[*_header(published)])
    lines = [_title(published), "", table.to_string(index=False)]
    if sentences := published.result.warnings:
        lines += ["", "Warnings:", *(f"  - {text}" for text in sentences)]
    return "\n".join(lines)


def as_html(published: Published) -> str:
    """Return the answer, the headline's estimates and the verdict's doubts as HTML."""
    parts = [f"<p><b>{escape(_title(published))}</b></p>", *_answer(published)]
    parts += [
        _table(_header(published), [*_estimates(published)]),
        *_verdict(published),
    ]
    # Jupyter would take the text between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _answer(published: Published) -> Iterator[str]:
    if published.is_unsupported(published.outcome_named(None), EVERYONE):
        yield (
            '<p style="color: #d55e00"><b>These data do not support this estimate. '
            "Read the verdict below.</b></p>"
        )
    if study := published.result.report_data:
        findings = study.outcomes[0]
        words = (
            wording.answer(study, findings),
            wording.calibrated_answer(study, findings),
        )
        yield f"<p>{escape(' '.join(words).strip())}</p>"


def _verdict(published: Published) -> Iterator[str]:
    verdict, real = published.result.verdict, {"", *published.headline["outcome"]}
    doubts = verdict[verdict["status"].isin(_STATUSES) & verdict["outcome"].isin(real)]
    if doubts.empty:
        yield (
            "<p><b>Verdict.</b> No check raised a doubt, but none can test for "
            "unmeasured confounding.</p>"
        )
        return
    is_alone = len(published.result.summary.groupby(["outcome", "subgroup"])) == 1
    rows = [
        (
            _STATUSES[row["status"]],
            row["check"] + _whose(row["outcome"], row["subgroup"]) * (not is_alone),
            f"{row['finding']} {row['advice']}".strip(),
        )
        for row in doubts.head(_MOST_DOUBTS).to_dict("records")
    ]
    more = f" The first {len(rows)} are below, and all are in <code>verdict</code>."
    count = "1 doubt" if len(doubts) == 1 else f"{len(doubts):,} doubts"
    more *= len(doubts) > len(rows)
    yield f"<p><b>Verdict.</b> The checks raised {count}.{more}</p>"
    yield _table((), rows)


def _whose(outcome: str, subgroup: str) -> str:
    names = [name for name in (outcome, subgroup) if name and name != EVERYONE]
    return f" ({', '.join(names)})" * bool(names)


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        texts = (
            re.sub("`([^`]+)`", r"<code>\1</code>", escape(each)) for each in cells
        )
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{text}</{tag}>' for text in texts)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" * bool(header)
    body = "".join(line(row, "td") for row in rows)
    return f"<table>{head}<tbody>{body}</tbody></table>"
