"""How the files in format_2/ were made. They are never made again from later code.

From the root of this repository, with RELEASE a new folder:

    git clone . RELEASE && git -C RELEASE checkout cd1c43b
    git -C RELEASE sparse-checkout set dips workflow envs data
    PYTHONPATH=RELEASE:. python -P tests/compatibility/record_2.py
"""

import inspect
import json
import re
import shutil
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import dips
from tests.compatibility.cases_2 import (
    CASES,
    CODES,
    EXTRACT,
    FOLDERS,
    FORMAT_2,
    IMPUTED,
    INPUTS,
    TABLES,
    estimate,
)
from tests.compatibility.record import RELEASE, output_of, synthetic_extract

COMMANDS = ("", "init", "check", "purge", "run", "verify", "demo")


def followed_extract(random, n=400):
    """Format 1's patients, with follow-up, controls and more kinds of column."""
    frame = synthetic_extract(n).drop(columns="noise")
    age, treated = (frame["age"] - 55) / 12, frame["drug"] == "yes"
    times = {
        "stroke": random.exponential(900 * np.exp(0.4 * treated - 0.6 * age)),
        "death": random.exponential(2000 * np.exp(-0.5 * age)),
        "censored": np.minimum(random.exponential(1200 * np.exp(0.4 * age)), 900),
    }
    times = pd.DataFrame(times)
    days = np.ceil(times.min(axis=1))
    start = pd.Timestamp("2018-01-01") + pd.to_timedelta(
        random.integers(700, size=n), "D"
    )
    boxes = np.array(["cough", "fever", "pain"])
    return frame.assign(
        score=frame["score"].mask(random.random(n) < expit(0.8 * age - 2)),
        index_date=start,
        end_date=start + pd.to_timedelta(days, "D"),
        years=(days / 365).round(3),
        ending=times.idxmin(axis=1).replace("censored", "no"),
        stroke=1 * (times.idxmin(axis=1) == "stroke"),
        stage=random.integers(1, 5, n),
        symptoms=[";".join(boxes[random.random(3) < 0.4]) for _ in range(n)],
        **{
            f"control_{k}": (0.5 * age + random.standard_normal(n)).round(2)
            for k in range(5)
        },
    )


def code_records(random, frame, codes=400):
    """Some codes are commoner in the treated, and some records are outside the year."""
    shares = 0.4 / np.arange(1, codes + 1) ** 0.55
    tilt = np.where(np.arange(codes) % 7 == 0, 1.5, 1.0)
    chances = np.where((frame["drug"] == "yes").to_numpy()[:, None], tilt, 1) * shares
    row, code = np.nonzero(random.random(chances.shape) < chances)
    before = pd.to_timedelta(random.integers(-30, 420, len(row)), "D")
    return pd.DataFrame(
        {
            "patient": frame["patient"].to_numpy()[row],
            "code": [f"C{each:03d}" for each in code],
            "date": (frame["index_date"].to_numpy()[row] - before).date,
        }
    )


def imputed_copies(random, frame):
    """The original and two copies, of which the last is in another order."""
    copies = [frame]
    for _ in range(2):
        guesses = pd.Series(random.normal(1500, 400, len(frame)).round())
        copies.append(frame.assign(lab=frame["lab"].fillna(guesses)))
    copies[-1] = copies[-1][::-1]
    return pd.concat(copies, keys=range(3), names=[".imp", None]).reset_index(".imp")


def record_inputs():
    random = np.random.default_rng(2)
    frame = followed_extract(random)
    frame.to_csv(FORMAT_2 / EXTRACT, index=False)
    options = {"index": False, "compression": "zstd"}
    code_records(random, frame).to_parquet(FORMAT_2 / CODES, **options)
    imputed_copies(random, frame).to_parquet(FORMAT_2 / IMPUTED, **options)


def record_results():
    """A table's columns differ between cases, so each case has files of its own."""
    with zipfile.ZipFile(FORMAT_2 / "numbers.zip", "w", zipfile.ZIP_LZMA) as archive:
        for case in CASES:
            result = estimate(case)
            for name in TABLES:
                table = getattr(result, name).to_parquet(index=False, compression=None)
                archive.writestr(f"{case}/{name}.parquet", table)
            archive.writestr(f"{case}/provenance.json", json.dumps(result.provenance))


def record_interface(scratch):
    def flags(command):
        options = output_of("dips", *command.split(), "-h").split("options:")[1]
        return sorted(set(re.findall(r"(?<= )--?[a-z][\w-]*", options)))

    rules = output_of("snakemake", "-s", RELEASE / "Snakefile", "-l", cwd=scratch)
    result = estimate("default")
    interface = {
        "names": dips.__all__,
        "estimate": list(inspect.signature(dips.estimate).parameters),
        "result": [name for name in dir(result) if name[0] != "_"],
        "keys": list(result.provenance["config"]),
        "rules": sorted(rules.split()),
        "flags": {command: flags(command) for command in COMMANDS},
    }
    (FORMAT_2 / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")


def record_folder(scratch, name):
    """A study as its user left it: the config, outputs, caches and logs."""
    for file in INPUTS:
        shutil.copy(FORMAT_2 / file, scratch)
    lines = [f"{key}: {json.dumps(value)}\n" for key, value in FOLDERS[name].items()]
    (scratch / "study.yaml").write_text("".join(lines))
    output_of("dips", "run", "study.yaml", cwd=scratch)
    with zipfile.ZipFile(FORMAT_2 / f"{name}.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in [scratch / "study.yaml", *sorted(scratch.glob("results/**/*"))]:
            if path.is_file() and not path.name.endswith("lock"):  # it names a host
                archive.write(path, path.relative_to(scratch))


if __name__ == "__main__":
    record_inputs()
    record_results()
    with tempfile.TemporaryDirectory() as folder:
        record_interface(Path(folder))
    for study in FOLDERS:
        with tempfile.TemporaryDirectory() as folder:
            record_folder(Path(folder), study)
