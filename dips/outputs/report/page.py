"""This module assembles report.html, report.docx and their figures, from the findings.

`main_part/` writes what a reader needs, for both files. The page adds an appendix for
the analyst, in which `section.py` prepares each outcome's details.
"""

import base64
import re
from collections import ChainMap
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from dips.core.naming import slug
from dips.outputs.files import MANUSCRIPT, REPORT
from dips.outputs.report import controls, doubts, wording
from dips.outputs.report.document import Document, Picture
from dips.outputs.report.findings import Findings
from dips.outputs.report.main_part import main_part
from dips.outputs.report.section import Section
from dips.outputs.report.settings import shareable_settings
from dips.outputs.report.style import exported, styled
from dips.outputs.report.word import word_file

_FOR_JOURNALS = ("svg", "pdf", "png")


def report_files(study: Findings, processes: int = 1) -> dict[str, bytes]:
    """Return the report's files, by their paths in the results folder."""
    study = study.shareable()
    document = main_part(study)
    sections = [Section(study, each, document) for each in study.outcomes]
    figures = _all_figures([*document.pictures, *sections], processes)
    pngs = {each.name: figures[f"{each.name}.png"] for each in document.pictures}
    return {
        REPORT: _page(study, document, sections, figures).encode(),
        MANUSCRIPT: word_file(document, pngs),
    } | {f"figures/dips-{name}": figures[name] for name in sorted(figures)}


def _page(
    study: Findings,
    document: Document,
    sections: list[Section],
    figures: dict[str, bytes],
) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["keys_as_code"] = _keys_as_code
    templates.filters["block_kind"] = lambda block: type(block).__name__
    return templates.get_template("report.html.j2").render(
        study=study,
        config=study.config,
        document=document,
        sections=sections,
        images={
            name.removesuffix(".svg"): _address(image)
            for name, image in figures.items()
            if name.endswith(".svg")
        },
        labels=study.labels,
        arms=wording.arms(study),
        extract_warnings=doubts.extract_warnings(study),
        control_rows=controls.control_rows(study),
        level=wording.percent(study.config.level),
        settings=shareable_settings(study.settings),
    )


def _all_figures(sources: list[Picture | Section], processes: int) -> dict[str, bytes]:
    """Draw every figure, in one or several processes, and return the files by name.

    Threads would not help: an outcome takes half a second, all of it under Python's
    lock.
    """
    if processes == 1:
        return drawn(sources)
    from joblib import Parallel, delayed

    shares = (delayed(drawn)(sources[at::processes]) for at in range(processes))
    return dict(ChainMap(*Parallel(processes, max_nbytes=None)(shares)))


def drawn(sources: list[Picture | Section]) -> dict[str, bytes]:
    """Draw the main part's pictures in every format, and the appendix's as SVG."""
    files: dict[str, bytes] = {}
    with styled():
        for source in sources:
            if isinstance(source, Picture):
                figure = source.draw()
                files |= {
                    f"{source.name}.{e}": exported(figure, e) for e in _FOR_JOURNALS
                }
                continue
            for name, draw in source.drawings().items():
                files[f"{slug(source.outcome)}-{name}.svg"] = exported(draw(), "svg")
    return files


def _address(image: bytes) -> str:
    """Encode an SVG figure as a data URL, to embed it in the page.

    As an image, none of its labels can act as markup.
    """
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"


def _keys_as_code(sentence: str) -> Markup:
    """Escape a sentence for HTML, and set what is between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))
