"""This module defines `Result`, a finished study, and turns it into files."""

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from dips.config.cohort import as_given
from dips.config.file import OF_RESULTS, config_lines
from dips.core.records import EVERYONE
from dips.errors import DipsError, DipsWarning
from dips.outputs.environment import requirements_text
from dips.outputs.files import (
    CONFIG,
    OPTIONAL_TABLES,
    PROVENANCE,
    REQUIREMENTS,
    SENSITIVITY,
    TABLES,
    VERDICT,
    table_bytes,
)
from dips.outputs.notebook import display
from dips.outputs.notebook.published import Published
from dips.outputs.report import doubts, wording
from dips.outputs.report.findings import Findings
from dips.outputs.results_folder import ResultsFolder
from dips.outputs.variants.text import variants_as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A result holds a study's estimates, its verdict and its other tables.

    It displays the answer in a notebook, and `print` gives it as text. The tables are
    pandas data frames, which docs/outputs.md describes under their files' names. One
    that does not apply to the study is empty.

    Attributes:
        headline: The estimates to report, which are the headline estimator's.
        verdict: Every check, with its status, its finding and any advice.
        summary: Every estimator's estimates, for every outcome and subgroup.
        balance: Each covariate's means and SMD, before and after weighting.
        weights: Each patient's scores and weights.
        cohort_flow, attrition: The patients who were excluded, and who remained.
        curves: The risks over time, for a time to an event.
        subgroup_differences, subgroup_tests: Comparisons of the subgroups' effects.
        variants: The estimates of the sensitivity analyses under `variants`.
        sensitivity, calibration: Bounds for an omitted confounder, and the estimates
            as calibrated by negative controls.
        coefficients, replicates, imputations: The working models, each replicate's
            estimates, and each imputed copy's.
        provenance: A dictionary of the config, versions and tuning that were used.
    """

    summary: pd.DataFrame
    subgroup_differences: pd.DataFrame
    coefficients: pd.DataFrame
    balance: pd.DataFrame
    cohort_flow: pd.DataFrame
    weights: pd.DataFrame
    replicates: pd.DataFrame
    provenance: dict[str, Any]
    report_data: Findings | None  # internal, and None in a result that was loaded
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame)
    calibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    imputations: pd.DataFrame = field(default_factory=pd.DataFrame)
    attrition: pd.DataFrame = field(default_factory=pd.DataFrame)
    subgroup_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    variants: pd.DataFrame = field(default_factory=pd.DataFrame)
    verdict: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def headline(self) -> pd.DataFrame:
        """Return the headline estimator's rows of `summary`, for the whole cohort.

        There is a row for each outcome and measure, without the negative controls. The
        first row is the first outcome's difference between the arms.
        """
        return Published(self).headline

    @property
    def warnings(self) -> list[str]:
        """Return the study's warnings in full, as sentences.

        They include the patients' values and row numbers, which provenance.json and the
        report leave out. A result that was loaded has those of provenance.json.
        """
        if not self.report_data:
            return [*self.provenance["warnings"]]
        return doubts.warnings(self.report_data)

    def __repr__(self) -> str:
        if not self.report_data:
            return display.as_text(Published(self))
        return wording.as_text(self.report_data) + variants_as_text(self.report_data)

    def _repr_html_(self) -> str:
        return display.as_html(Published(self))

    def plot(
        self,
        kind: Literal["balance", "overlap", "curves", "forest"] = "forest",
        *,
        outcome: str | None = None,
        subgroup: str = EVERYONE,
    ) -> "Figure":
        """Draw a figure from the result's tables, and return it as a Matplotlib figure.

        These figures are for the analyst, and can show small counts of patients. The
        ones that `save` writes are masked for sharing.

        Args:
            kind: "balance" is the covariates' standardised mean differences before and
                after weighting. "overlap" is each arm's propensity scores. "curves" is
                each arm's risk over time. "forest" compares one outcome's estimators
                and subgroups, or a study's several outcomes if none is named.
            outcome: The outcome's column. By default it is the first.
            subgroup: A value of the tables' `subgroup`, such as "sex=female".
        """
        from dips.outputs.notebook.plots import plot  # Matplotlib is slow to import

        return plot(Published(self), kind, outcome, subgroup)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the result's files to a folder, replacing any earlier result there.

        The files are those that the workflow writes. `report=False` leaves out
        report.html, report.docx and the figures.

        Raises:
            DipsError: If a run is using the folder, or the folder holds a file that
                dips did not write under the name of one of the result's files.
        """
        if not self.report_data:
            raise DipsError(
                "This result was loaded from a folder, and cannot be saved again. Copy "
                "that folder, or run its study again for a new report."
            )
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
        for name in (*TABLES, SENSITIVITY, VERDICT, *optional)
    }
    return {name: table_bytes(table, name) for name, table in tables.items()} | {
        name: text.encode() for name, text in texts.items()
    }
