"""`dips demo`: the synthetic extract and its config, for use outside a checkout."""

from pathlib import Path

from dips.errors import DipsError
from dips.installation import workflow_root
from dips.simulation.statins import synthetic_statins
from dips.writing import write_text


def main(folder: Path) -> None:
    frame, effect = synthetic_statins()
    files = {
        folder / "data" / "synthetic_statins.csv": frame.to_csv(
            index=False, lineterminator="\n"
        ),
        folder / "config.yaml": (workflow_root() / "config.yaml").read_text(),
    }
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise DipsError(f"{path} exists already. Name another folder.")
    for path, text in files.items():
        write_text(path, text)
    print(f"Wrote a synthetic extract whose true risk difference is {effect:.4f}.")
    print(f"In {folder.absolute()}, run: dips run config.yaml")
