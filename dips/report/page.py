"""Assembling report.html."""

import base64
import json
import re
from pathlib import Path, PurePath
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dips.artifacts import write_text
from dips.naming import slug
from dips.report import wording
from dips.report.findings import Findings
from dips.report.section import Section
from dips.report.style import styled, svg


def write_report(study: Findings, path: Path) -> None:
    overall = [each for each in study.fitted if not each.analysis.in_subgroup]
    sections = [Section(study, each) for each in overall]
    images = {s.outcome: _saved_figures(s, path.parent / "figures") for s in sections}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["keys_as_code"] = _keys_as_code
    html = templates.get_template("report.html.j2").render(
        study=study,
        config=study.config,
        sections=sections,
        images=images,
        level=wording.percent(study.config.level),
        settings=_shareable_settings(study.settings),
    )
    write_text(path, html)


def _saved_figures(section: Section, folder: Path) -> dict[str, str]:
    """Each as the address of an image, in which no label can act as markup."""
    with styled():
        texts = {name: svg(figure) for name, figure in section.figures().items()}
    addresses = {}
    for name, text in texts.items():
        write_text(folder / f"dips-{slug(section.outcome)}-{name}.svg", text)
        encoded = base64.b64encode(text.encode()).decode()
        addresses[name] = f"data:image/svg+xml;base64,{encoded}"
    return addresses


def _keys_as_code(sentence: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))


def _shareable_settings(config: dict[str, Any]) -> dict[str, str]:
    """A path can hold a user's or a project's name; the file's name is enough."""
    shown = config | {
        "input": PurePath(config["input"] or "a data frame").name,
        "results": None,
    }
    return {
        key: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for key, value in shown.items()
        if value not in (None, [], {})
    }
