"""`dips demo` writes the synthetic demo's extract and its config to a folder."""

from pathlib import Path

from dips.core.installation import workflow_root
from dips.core.writing import write_text
from dips.errors import DipsError
from dips.workflow.simulation.statins import (
    HORIZON_DAYS,
    followed_statins,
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


def main(folder: Path, follow_up: bool) -> None:
    frame, effect = followed_statins() if follow_up else synthetic_statins()
    extract = f"synthetic_statins{'_followed' * follow_up}.csv"
    config = "follow-up.yaml" if follow_up else "config.yaml"
    files = {
        folder / "data" / extract: frame.to_csv(index=False, lineterminator="\n"),
        folder / config: _FOLLOW_UP
        if follow_up
        else (workflow_root() / config).read_text(),
    }
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise DipsError(f"{path} exists already. Name another folder.")
    for path, text in files.items():
        write_text(path, text)
    which = " for colectomy at 5 years" * follow_up
    print(
        f"Wrote a synthetic extract whose true risk difference{which} is {effect:.4f}."
    )
    print(f"In {folder.absolute()}, run: dips run {config}")
