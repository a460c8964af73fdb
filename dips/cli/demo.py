"""`dips demo` writes a synthetic demo's data and its config to a folder."""

from pathlib import Path

from dips.core.installation import workflow_root
from dips.core.writing import write_text
from dips.errors import DipsError
from dips.workflow.simulation import database
from dips.workflow.simulation.database import BLEEDING, DRUG_A, DRUG_B
from dips.workflow.simulation.statins import (
    HORIZON_DAYS,
    followed_statins,
    reviewed_statins,
    synthetic_statins,
)

_FOLLOW_UP = f"""\
# The demo with a second outcome, which is followed over time. The data are SYNTHETIC.
input: data/synthetic_statins_followed.csv
results: results-follow-up

id: patient_id
treatment: statin
outcome: [colorectal_cancer, colectomy]
follow_up: {{colectomy: [index_date, end_date]}}
horizon: {HORIZON_DAYS} # days
competing: {{colectomy: [died]}}
covariates: "*"
labels: {{statin: statin use, colorectal_cancer: colorectal cancer}}
"""


_TABLES = f"""\
# A new-user study of two drugs, built from OMOP tables. The data are SYNTHETIC.
omop: data/synthetic_omop
results: results-tables

code_groups:
  drug_a: {{table: drugs, codes: [{DRUG_A}], descendants: true}}
  drug_b: {{table: drugs, codes: [{DRUG_B}], descendants: true}}
  bleeding: {{table: conditions, codes: [{BLEEDING}], descendants: true}}

cohort:
  treated: drug_a
  comparator: drug_b
  outcomes: [bleeding]

horizon: {database.HORIZON_DAYS} # days
lookback_days: [365, all]
labels: {{drug_a: drug A, drug_b: drug B}}
"""


_CHART_REVIEW = """\
# The demo with an outcome that is known only from chart review. The data are SYNTHETIC.
input: data/synthetic_statins_reviewed.csv
results: results-chart-review

id: patient_id
treatment: statin
outcome: colorectal_cancer # blank where the chart was not reviewed
surrogates: [cancer_codes, cancer_mentions] # counted after treatment, for everyone
review_probability: review_chance # without this key, the chances are estimated
covariates: "*"
labels:
  statin: statin use
  colorectal_cancer: colorectal cancer
  cancer_codes: billing codes for cancer
  cancer_mentions: mentions of cancer in notes
"""


def main(
    folder: Path, follow_up: bool, tables: bool = False, chart_review: bool = False
) -> None:
    if tables:
        frames, effect = database.synthetic_database()
        data = {f"synthetic_omop/{name}.csv": frame for name, frame in frames.items()}
        config, text = "tables.yaml", _TABLES
        what = "database whose true risk difference for bleeding at 1 year"
    elif follow_up:
        frame, effect = followed_statins()
        data = {"synthetic_statins_followed.csv": frame}
        config, text = "follow-up.yaml", _FOLLOW_UP
        what = "extract whose true risk difference for colectomy at 5 years"
    elif chart_review:
        frame, effect = reviewed_statins()
        data = {"synthetic_statins_reviewed.csv": frame}
        config, text = "chart-review.yaml", _CHART_REVIEW
        what = "extract whose true risk difference"
    else:
        frame, effect = synthetic_statins()
        data, config = {"synthetic_statins.csv": frame}, "config.yaml"
        text = (workflow_root() / config).read_text()
        what = "extract whose true risk difference"
    files = {
        folder / "data" / name: frame.to_csv(index=False, lineterminator="\n")
        for name, frame in data.items()
    } | {folder / config: text}
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise DipsError(f"{path} exists already. Name another folder.")
    for path, text in files.items():
        write_text(path, text)
    print(f"Wrote a synthetic {what} is {effect:.4f}.")
    print(f"In {folder.absolute()}, run: dips run {config}")
