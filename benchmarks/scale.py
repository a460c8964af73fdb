"""Time and memory of the whole workflow on large synthetic extracts, from CSV."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from scipy.special import expit

from benchmarks.common import seconds, show


def write_extract(path: Path, n: int, p: int, *, flags: bool = False) -> Path:
    """A binary outcome, with ten confounders and five covariates of each other kind."""
    random = np.random.default_rng(0)
    if flags:
        x = (random.random((p, n)) < random.uniform(0.002, 0.05, (p, 1))).astype(
            np.int8
        )
    else:
        x = random.standard_normal((p, n)).round(4)
    strength = 0.8 if flags else 0.25
    t = random.random(n) < expit(-1 + strength * x[:15].sum(axis=0))
    y = random.random(n) < expit(-2 + 0.4 * t + strength * x[5:20].sum(axis=0))
    columns = {"t": 1 * t, "y": 1 * y} | {f"x{j}": values for j, values in enumerate(x)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


def run(
    extract: Path, replicates: int, cores: int, models: str = "linear"
) -> dict[str, float]:
    name = f"{extract.stem}-{replicates}-{cores}-{models}"
    keys = {"input": extract.name, "results": name, "replicates": replicates}
    keys |= {"treatment": "t", "outcome": "y", "covariates": "*", "models": models}
    (extract.parent / "study.json").write_text(json.dumps(keys))
    command = [sys.executable, "-m", "dips", "run", "study.json", "--cores", str(cores)]
    wall = seconds(
        lambda: subprocess.run(
            command, cwd=extract.parent, capture_output=True, check=True
        )
    )
    figures = {
        "wall_s": wall,
        "html_mb": (extract.parent / name / "report.html").stat().st_size / 1e6,
    }
    for log in (extract.parent / name / "logs").rglob("*.log"):
        time, peak = re.findall(r"in ([\d.]+) s, peak memory (\d+)", log.read_text())[0]
        rule = log.stem.split("-")[0]
        figures[f"{rule}_s"] = figures.get(f"{rule}_s", 0) + float(time)
        figures[f"{rule}_mb"] = max(figures.get(f"{rule}_mb", 0), float(peak))
        figures[f"{rule}_jobs"] = figures.get(f"{rule}_jobs", 0) + 1
    return figures


def main(folder: Path) -> None:
    run(write_extract(folder / "compile.csv", 1000, 20), 2, 1)
    medium = write_extract(folder / "medium.csv", 100_000, 100)
    runs = {
        "100,000 x 100": run(medium, 100, 1),
        "1,000,000 x 100": run(write_extract(folder / "large.csv", 10**6, 100), 100, 1),
        "50,000 x 1,000 flags": run(
            write_extract(folder / "wide.csv", 50_000, 1000, flags=True), 100, 1
        ),
        "1 core": run(medium, 1000, 1),
        "2 cores": run(medium, 1000, 2),
    }
    table = pd.DataFrame(runs).sort_index()
    show("Scale: 100 replicates on one core, then 1,000 on one and on two", table)
    wall = table.loc["wall_s"]
    print(f"Ten times the rows: {wall.iloc[1] / wall.iloc[0]:.2f} times the time")
    print(f"Two cores: {wall['1 core'] / wall['2 cores']:.2f} times faster")


def ensemble(folder: Path) -> None:
    run(write_extract(folder / "compile.csv", 1000, 20), 2, 1, "ensemble")
    small, large = (write_extract(folder / f"{n}.csv", n, 80) for n in (5000, 50_000))
    runs = {
        "5,000 x 80": run(small, 1000, 1, "ensemble"),
        "50,000 x 80": run(large, 1000, 1, "ensemble"),
        "50,000 x 80, 2 cores": run(large, 1000, 2, "ensemble"),
    }
    show("The ensemble, with 1,000 replicates", pd.DataFrame(runs).sort_index())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ensemble(Path(scratch))
        main(Path(scratch))
