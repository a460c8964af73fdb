"""This module assembles report.html and its figures, from the study's findings."""

import base64
import json
import re
from collections import ChainMap, Counter
from pathlib import Path, PurePath
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dips.config.cohort import as_given
from dips.core.naming import slug
from dips.outputs.files import REPORT
from dips.outputs.report import controls, wording
from dips.outputs.report.findings import Findings
from dips.outputs.report.section import Section
from dips.outputs.report.style import styled, svg

_CONTROLS = "figures/dips-negative_controls.svg"
_TABLES = ("codes", "code_groups", "code_names", "code_hierarchy", "cohort")


def report_files(study: Findings, processes: int = 1) -> dict[str, bytes]:
    """Return the report's page and figures, by their paths in the results folder."""
    study = study.shareable()
    sections = [Section(study, each) for each in study.outcomes]
    figures = _all_figures(sections, processes)
    images = {
        outcome: {name: _address(image) for name, image in own.items()}
        for outcome, own in figures.items()
    }
    with styled():
        of_controls = controls.control_figure(study)
        together = {_CONTROLS: svg(of_controls).encode()} if of_controls else {}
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
        doubts=Counter(
            name for each in sections for name in each.doubted
        ).most_common(),
        labels=study.labels,
        control_image=_address(together[_CONTROLS]) if together else "",
        control_rows=controls.control_rows(study),
        calibration_sentences=controls.calibration_sentences(study),
        level=wording.percent(study.config.level),
        settings=_shareable_settings(study.settings),
    )
    return (
        {REPORT: html.encode()}
        | together
        | {
            f"figures/dips-{slug(outcome)}-{name}.svg": image
            for outcome, own in figures.items()
            for name, image in own.items()
        }
    )


def _all_figures(
    sections: list[Section], processes: int
) -> dict[str, dict[str, bytes]]:
    """Draw every outcome's figures as SVG, in one or several processes.

    Threads would not help: an outcome takes half a second, all of it under Python's
    lock.
    """
    if processes == 1:
        return _by_outcome(sections)
    from joblib import Parallel, delayed

    shares = (delayed(_by_outcome)(sections[at::processes]) for at in range(processes))
    drawn = ChainMap(*Parallel(processes, max_nbytes=None)(shares))
    return {section.outcome: drawn[section.outcome] for section in sections}


def _by_outcome(sections: list[Section]) -> dict[str, dict[str, bytes]]:
    return {section.outcome: _figures(section) for section in sections}


def _figures(section: Section) -> dict[str, bytes]:
    with styled():
        return {name: svg(each).encode() for name, each in section.figures().items()}


def _address(image: bytes) -> str:
    """Encode an SVG figure as a data URL, to embed it in the page.

    As an image, none of its labels can act as markup.
    """
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"


def _keys_as_code(sentence: str) -> Markup:
    """Escape a sentence for HTML, and set what is between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))


def _of_a_table(keys: Any) -> Any:
    """Return a table's keys, or several tables', less the unset ones and any folder."""
    if isinstance(keys, list):
        return [*map(_of_a_table, keys)]
    if not isinstance(keys, dict):
        return keys
    return {
        key: PurePath(value).name
        if key == "file" and isinstance(value, str)
        else _of_a_table(value)
        for key, value in keys.items()
        if value not in (None, [])
    }


def _shareable_settings(config: dict[str, Any]) -> dict[str, str]:
    """Return the config's keys that are set, as text for the report, without folders.

    A path can hold a user's or a project's name, and the file's name is enough.
    """
    shown = {
        key: _of_a_table(value) if key in _TABLES else value
        for key, value in as_given(config).items()
    }
    extract = (
        None if config["cohort"] else PurePath(config["input"] or "a data frame").name
    )
    shown |= {"input": extract, "results": None, "labels": None}
    if not config["codes"]:
        shown |= dict.fromkeys(("lookback_days", "min_patients"))
    return {
        key: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for key, value in shown.items()
        if value not in (None, [], {})
    }
