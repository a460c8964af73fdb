"""How the files in format_1/ were made. They are never made again from later code.

From the root of this repository, with RELEASE an empty folder:

    git archive e9250d6 -- . ":!tests" | tar -x -C RELEASE
    PYTHONPATH=RELEASE:. python -P tests/compatibility/record.py
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import dips
from tests.compatibility.cases import CASES, EXTRACT, FORMAT_1, TABLES, estimate

RELEASE = Path(dips.__file__).parent.parent


def synthetic_extract(n=400):
    random = np.random.default_rng(2026)
    age, lab, noise = random.standard_normal((3, n))
    male = random.random(n) < 0.5
    site = random.choice(
        ["north", "south", "west", "east"], n, p=[0.5, 0.3, 0.18, 0.02]
    )
    drug = random.random(n) < expit(-0.6 + 0.9 * age + 0.7 * male)
    risk = drug + age + 0.8 * lab + 0.7 * male + 0.4 * age**2 + (site == "west")
    frame = pd.DataFrame(
        {
            "patient": [f"SYNTH{i:03d}" for i in range(n)],
            "drug": np.where(drug, "yes", "no"),
            "score": (risk + random.standard_normal(n)).round(3),
            "died": 1 * (random.random(n) < expit(risk - 1.8)),
            "visits": random.poisson(np.exp(0.35 * risk)),
            "age": (55 + 12 * age).round(1),
            "lab": (1500 + 400 * lab).round(),
            "noise": noise.round(3),
            "sex": np.where(male, "male", "female"),
            "site": site,
            "ward": random.integers(40, size=n),
            "weight": random.uniform(0.5, 3, n).round(2),
        }
    )
    for column, share in {"lab": 0.1, "sex": 0.02, "score": 0.03}.items():
        frame[column] = frame[column].mask(random.random(n) < share)
    return frame


def output_of(*words, cwd=None):
    command = ["env", f"PYTHONPATH={RELEASE}", sys.executable, "-P", "-m", *words]
    return subprocess.check_output(command, cwd=cwd, text=True)


def record_results():
    results = {case: estimate(case) for case in CASES}
    for name in TABLES:
        tables = {case: getattr(result, name) for case, result in results.items()}
        filled = {case: table for case, table in tables.items() if len(table)}
        stacked = pd.concat(filled, names=["case", None]).reset_index("case")
        stacked.to_parquet(
            FORMAT_1 / f"{name}.parquet", index=False, compression="zstd"
        )
    provenance = {case: result.provenance for case, result in results.items()}
    for each in provenance.values():
        each["config"]["input"] = EXTRACT.name
    (FORMAT_1 / "provenance.json").write_text(json.dumps(provenance) + "\n")


def record_interface(scratch):
    rules = output_of("snakemake", "-s", RELEASE / "Snakefile", "-l", cwd=scratch)
    interface = {
        "names": dips.__all__,
        "estimate": list(inspect.signature(dips.estimate).parameters),
        "result": [name for name in dir(estimate("default")) if name[0] != "_"],
        "rules": sorted(rules.split()),
        "flags": {
            command: sorted(
                set(
                    re.findall(
                        r"(?<= )--?[a-z][\w-]*",
                        output_of("dips", *command.split(), "-h").split("options:")[1],
                    )
                )
            )
            for command in ("", "init", "check", "run", "demo")
        },
    }
    (FORMAT_1 / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")


def record_folder(scratch):
    """A whole study as its user left it: config, extract, outputs, caches and logs."""
    (scratch / EXTRACT.name).write_bytes(EXTRACT.read_bytes())
    keys = CASES["binary"] | {"input": EXTRACT.name}
    lines = [f"{key}: {json.dumps(value)}\n" for key, value in keys.items()]
    (scratch / "study.yaml").write_text("".join(lines))
    output_of("dips", "run", "study.yaml", cwd=scratch)
    with zipfile.ZipFile(FORMAT_1 / "study.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in sorted(scratch.rglob("*")):
            if path.is_file() and ".snakemake" not in path.parts:
                archive.write(path, path.relative_to(scratch))


if __name__ == "__main__":
    synthetic_extract().to_csv(EXTRACT, index=False)
    record_results()
    with tempfile.TemporaryDirectory() as folder:
        record_interface(Path(folder))
        record_folder(Path(folder))
