"""The result of a study, as the tables that the workflow writes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dips.artifacts import write_text
from dips.report.findings import Findings
from dips.report.wording import as_text
from dips.summary.files import TABLES, write_table


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Each table is described under its file's name in docs/outputs.md."""

    summary: pd.DataFrame
    subgroup_differences: pd.DataFrame
    coefficients: pd.DataFrame
    balance: pd.DataFrame
    cohort_flow: pd.DataFrame
    weights: pd.DataFrame
    replicates: pd.DataFrame
    provenance: dict[str, Any]
    report_data: Findings  # internal: its layout may change

    @property
    def warnings(self) -> list[str]:
        return list(self.provenance["warnings"])

    def __repr__(self) -> str:
        return as_text(self.report_data)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the files that the workflow would."""
        folder = Path(folder)
        # First remove what would vouch for, or describe, an earlier result.
        for stale in [*folder.glob("stages/summary-*.npz"), folder / "report.html"]:
            stale.unlink(missing_ok=True)
        for figure in folder.glob("figures/dips-*.svg"):
            figure.unlink()
        for name in TABLES:
            write_table(getattr(self, Path(name).stem), folder / name)
        provenance = json.dumps(self.provenance, indent=2, ensure_ascii=False)
        write_text(folder / "provenance.json", provenance + "\n")
        if report:
            from dips.report.page import write_report  # matplotlib is slow to import

            write_report(self.report_data, folder / "report.html")
