"""This package writes the report's main part, for a reader and in a paper's order.

    opening.py       the answer, with its main caveat
    patients.py      the flow diagram and Table 1
    outcomes.py      the table and forest of all outcomes, and the curves
    chart_review.py  the numbers reviewed, and what the surrogates added
    subgroups.py     their table and forest, with the tests of heterogeneity
    sensitivity.py   other estimators and hidden confounding, after variants.py
    limits.py        what the checks found
    target_trial.py  the emulated trial, and TARGET's checklist

It gives no advice on config keys, which is for the analyst and is in the appendix.
"""

from collections.abc import Iterator

from dips.outputs.report.citations import cited_in
from dips.outputs.report.document import (
    Block,
    Document,
    Heading,
    Items,
    Paragraph,
    numbered,
)
from dips.outputs.report.findings import Findings
from dips.outputs.report.main_part import (
    chart_review,
    limits,
    opening,
    outcomes,
    patients,
    sensitivity,
    subgroups,
    target_trial,
)
from dips.outputs.report.methods import methods_paragraphs


def main_part(study: Findings) -> Document:
    """Return the main part of a study whose findings have been made shareable."""
    blocks = numbered(
        [
            *opening.blocks(study),
            *patients.blocks(study),
            *outcomes.blocks(study),
            *chart_review.blocks(study),
            *subgroups.blocks(study),
            *sensitivity.blocks(study),
            *limits.blocks(study),
            *_methods(study),
        ]
    )
    return Document(opening.title(study), blocks, target_trial.checklist(blocks))


def _methods(study: Findings) -> Iterator[Block]:
    yield Heading("Methods")
    paragraphs = methods_paragraphs(study)
    yield from (Paragraph(text, "methods", lead) for lead, text in paragraphs.items())
    yield target_trial.table(study)
    yield Paragraph("The appendix, with the details, is in report.html.", "small")
    yield Heading("References", 3)
    works = cited_in(" ".join(paragraphs.values()))
    yield Items([*map(Paragraph, works)], "references")
