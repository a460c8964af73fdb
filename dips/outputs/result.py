"""This module defines `Result`, a finished study, and turns it into files."""

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from dips.config.cohort import as_given
from dips.config.file import OF_RESULTS, config_lines
from dips.errors import DipsWarning
from dips.outputs.environment import requirements_text
from dips.outputs.files import (
    CONFIG,
    OPTIONAL_TABLES,
    PROVENANCE,
    REQUIREMENTS,
    SENSITIVITY,
    TABLES,
    table_bytes,
)
from dips.outputs.report import doubts, wording
from dips.outputs.report.findings import Findings
from dips.outputs.results_folder import ResultsFolder
from dips.outputs.variants.text import variants_as_text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A result holds a study's estimates and other tables, as pandas data frames.

    They are the tables that the workflow writes, and docs/outputs.md describes each
    under its file's name. Printing a result gives the answer in words.
    """

    summary: pd.DataFrame
    subgroup_differences: pd.DataFrame
    coefficients: pd.DataFrame
    balance: pd.DataFrame
    cohort_flow: pd.DataFrame
    weights: pd.DataFrame
    replicates: pd.DataFrame
    provenance: dict[str, Any]
    report_data: Findings  # internal: its layout may change
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame)
    calibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    imputations: pd.DataFrame = field(default_factory=pd.DataFrame)
    attrition: pd.DataFrame = field(default_factory=pd.DataFrame)
    subgroup_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    variants: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def warnings(self) -> list[str]:
        """Return the study's warnings in full, as sentences.

        They include the patients' values and row numbers, which provenance.json and the
        report leave out.
        """
        return doubts.warnings(self.report_data)

    def __repr__(self) -> str:
        return wording.as_text(self.report_data) + variants_as_text(self.report_data)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the result's files to a folder, replacing any earlier result there.

        The files are those that the workflow writes. `report=False` leaves out
        report.html, report.docx and the figures.

        Raises:
            DipsError: If a run is using the folder, or the folder holds a file that
                dips did not write under the name of one of the result's files.
        """
        files = result_files(self)
        if report:
            from dips.outputs.report.page import (
                report_files,  # matplotlib is slow to import
            )

            files |= report_files(self.report_data)
        results = ResultsFolder(Path(folder).expanduser())
        with results.locked():
            for notice in results.claim(self.provenance["config"]):
                warnings.warn(notice, DipsWarning, stacklevel=2)
            results.publish(files)


def result_files(result: Result) -> dict[str, bytes]:
    """Return the content of each published file, by name, except for the report's."""
    provenance = result.provenance
    config = [
        f"{OF_RESULTS} at the folder that the study was run from.",
        *config_lines(as_given(provenance["config"])),
    ]
    texts = {
        PROVENANCE: json.dumps(provenance, indent=2, ensure_ascii=False) + "\n",
        CONFIG: "\n".join(config) + "\n",
        REQUIREMENTS: requirements_text(provenance),
    }
    optional = [n for n, key in OPTIONAL_TABLES.items() if provenance["config"][key]]
    tables = {
        name: getattr(result, Path(name).stem)
        for name in (*TABLES, SENSITIVITY, *optional)
    }
    return {name: table_bytes(table, name) for name, table in tables.items()} | {
        name: text.encode() for name, text in texts.items()
    }
