"""Assembling report.html."""

import base64
import json
import re
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from dips.artifacts import write_text
from dips.disclosure import is_small
from dips.records import EVERYONE
from dips.report import figures, tables
from dips.report.evalue import e_value
from dips.report.methods import methods_paragraph
from dips.report.style import styled, svg
from dips.summary import wording
from dips.workflow.layout import slug

MOST_IN_TABLE_ONE = 100
MOST_SELECTED = 60
_CHECKS_WITH_COUNTS = ("Effective sample size", "Events", "Target population")

Row = dict[str, Any]


def write_report(study: dict[str, Any], path: Path) -> None:
    overall = [each for each in study["analyses"] if each["subgroup"] == EVERYONE]
    with styled():
        sections = [
            Section(study, each, path.parent / "figures").context() for each in overall
        ]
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
        config=study["config"],
        sections=sections,
        level=wording.percent(study["config"]["level"]),
        headline=tables.estimator_label(study["headline"]),
        settings=_shareable_settings(study["config"]),
    )
    write_text(path, html)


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


class Section:
    """One outcome's part of the page."""

    def __init__(self, study: dict[str, Any], analysis: Row, folder: Path) -> None:
        self.study, self.analysis, self.folder = study, analysis, folder
        self.family, self.min_cell = analysis["family"], study["config"]["min_cell"]
        self.factor = 100 if self.family == "binomial" else 1
        self.subgroups = [
            each
            for each in study["analyses"]
            if each["outcome"] == analysis["outcome"] and each["subgroup"] != EVERYONE
        ]
        self.own = self._headline_rows(analysis)
        # An arm's risk, times its size, is its number of events.
        self.hides_events = any(
            is_small(count, self.min_cell)
            for count in analysis["diagnostics"].events or ()
        )

    def context(self) -> dict[str, Any]:
        analysis, checks = self.analysis, self.analysis["checks"]
        models, selected = tables.selected_terms(analysis["coefficients"])
        return {
            "outcome": analysis["outcome"],
            "family": self.family,
            "answer": analysis["answer"],
            "checks": sorted(
                checks, key=lambda c: ("fail", "warn", "ok", "note").index(c.status)
            ),
            "failures": [check for check in checks if check.status == "fail"],
            "doubts": (
                sum(check.status == "warn" for check in checks)
                + len(self.study["data_warnings"])
            ),
            "subgroup_doubts": self._subgroup_doubts(),
            "hides_events": self.hides_events,
            "measures": [
                [
                    tables.measure_label(measure, self.family),
                    *tables.figures_of(row, self.family, self.own["difference"]),
                ]
                for measure, row in self.own.items()
                if measure == "difference" or not self.hides_events
            ],
            "scale": tables.measure_label("difference", self.family),
            "estimators": [
                [name, *tables.figures_of(row, self.family, self.own["difference"])]
                for name, row, _ in self._estimators()
            ],
            "differences": self._differences(),
            "e_value": (
                None
                if self.hides_events
                else e_value(self.own, analysis["diagnostics"].outcome_sd)
            ),
            "flow": tables.flow_rows(analysis["flow"], self.min_cell),
            **self._table_one(),
            "models": models,
            "selected": selected[:MOST_SELECTED],
            "unlisted": len(selected[MOST_SELECTED:]),
            "figures": {
                name: self._embedded(name, f) for name, f in self._figures().items()
            },
            "methods": methods_paragraph(self.study, analysis),
        }

    def _headline_rows(self, analysis: Row) -> dict[str, Row]:
        rows = analysis.get("summary", [])
        return {
            row["measure"]: row
            for row in rows
            if row["estimator"] == self.study["headline"]
        }

    def _estimators(self) -> list[tuple[str, Row, bool]]:
        main = self.study["headline"]
        lines = [
            (tables.estimator_label(row["estimator"]), row, row["estimator"] == main)
            for row in self.analysis["summary"]
            if row["measure"] == "difference"
            and not (self.hides_events and row["estimator"] == "unadjusted" != main)
        ]
        return sorted(lines, key=lambda line: not line[2])

    def _subgroup_doubts(self) -> list[tuple[str, list[str]]]:
        """Without counts, which could be subtracted from the whole cohort's."""
        found = []
        for each in self.subgroups:
            if each["skipped"]:
                found.append((each["subgroup"], [wording.skipped(each["skipped"])]))
                continue
            doubts = [
                check for check in each["checks"] if check.status in ("warn", "fail")
            ]
            notes = {
                f"{c.name}: in doubt. {c.advice}"
                if c.name in _CHECKS_WITH_COUNTS
                else f"{c.finding} {c.advice}": None
                for c in doubts
            }
            if notes:
                found.append((each["subgroup"], list(notes)))
        return found

    def _differences(self) -> list[list[str]]:
        wanted = self.analysis["outcome"], self.study["headline"], "difference"
        return [
            [
                f"{row['subgroup']} minus {row['reference']}",
                *tables.figures_of(row, self.family, self.own["difference"]),
            ]
            for row in self.study["differences"]
            if (row["outcome"], row["estimator"], row["measure"]) == wanted
        ]

    def _table_one(self) -> dict[str, Any]:
        balance = self.analysis["balance"]
        worst = {
            row["term"]
            for row in sorted(balance, key=figures.imbalance)[-MOST_IN_TABLE_ONE:]
        }
        dates = {
            name for name, kind in self.study["covariates"].items() if kind == "date"
        }
        return {
            "table_one": list(
                tables.table_one(
                    [row for row in balance if row["term"] in worst], dates
                )
            ),
            "terms": len(balance),
            "in_love_plot": figures.MOST_IN_LOVE_PLOT,
        }

    def _figures(self) -> dict[str, Figure]:
        analysis, diagnostics = self.analysis, self.analysis["diagnostics"]
        scale = tables.measure_label("difference", self.family)
        lines = self._estimators() + [
            (each["subgroup"], self._headline_rows(each)["difference"], True)
            for each in self.subgroups
            if not each["skipped"]
        ]
        drawn = {
            "forest": figures.forest(lines, scale, self.factor),
            "love": figures.love(analysis["balance"]),
            "overlap": figures.overlap(diagnostics),
            "surface": figures.surface(diagnostics),
        }
        if any(map(len, analysis["curves"].values())):
            criterion = self.study["config"]["criterion"]
            drawn["tuning"] = figures.tuning(
                analysis["curves"], analysis["tuning"], criterion
            )
        if np.isfinite(self.own["difference"]["se"]):
            drawn["replicates"] = figures.replicates(
                analysis["draws"], self.own["difference"], scale, self.factor
            )
        return drawn

    def _embedded(self, name: str, figure: Figure) -> str:
        """As an image, in which no label can act as markup."""
        text = svg(figure)
        write_text(
            self.folder / f"dips-{slug(self.analysis['outcome'])}-{name}.svg", text
        )
        return "data:image/svg+xml;base64," + base64.b64encode(text.encode()).decode()
