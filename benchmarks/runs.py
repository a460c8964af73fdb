"""Synthetic extracts, and the time and memory of a run on one."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
from scipy.special import expit

from benchmarks.common import KEYS, ROOT


def write_extract(
    path: Path, n: int, p: int, *, flags: bool = False, outcomes: int = 1
) -> Path:
    """Binary outcomes, with ten confounders and five covariates of each other kind."""
    random = np.random.default_rng(0)
    if flags:
        rates = random.uniform(0.002, 0.05, (p, 1))
        x = (random.random((p, n)) < rates).astype(np.int8)
    else:
        x = random.standard_normal((p, n)).round(4)
    strength = 0.8 if flags else 0.25
    t = random.random(n) < expit(-1 + strength * x[:15].sum(axis=0))
    risk = expit(-2 + 0.4 * t + strength * x[5:20].sum(axis=0))
    columns = {"t": 1 * t}
    columns |= {name: 1 * (random.random(n) < risk) for name in outcome_names(outcomes)}
    columns |= {f"x{j}": values for j, values in enumerate(x)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


@cache
def extract(folder: Path, n: int, p: int, **kinds: int) -> Path:
    return write_extract(folder / f"{n}-{p}-{sum(kinds.values())}.csv", n, p, **kinds)


def ratio(words: str, value: float) -> None:
    print(f"{words}: {value:.3g}", flush=True)


def outcome_names(count: int) -> list[str]:
    return ["y", *(f"y{k}" for k in range(1, count))]


def measured(command: list[str], folder: Path, memory: bool = True) -> dict[str, float]:
    """Of a command and all that it starts. Memory that they share counts once.

    Watching the memory takes some of a core, which a run on all of them would miss.
    """

    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    # dips is not installed in the peers' environment.
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started, before, peak = time.perf_counter(), cpu(), 0
    process = psutil.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while memory and process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    if process.wait():
        raise RuntimeError(f"{command} failed in {folder}.")
    return {
        "wall_s": time.perf_counter() - started,
        "cpu_s": cpu() - before,
        "together_mb": peak / 2**20,
    }


def workflow(
    path: Path, cores: int, *options: str, memory: bool = False, **keys: object
) -> tuple[dict[str, float], Path]:
    """Run the workflow afresh on an extract. Return what it took, and its folder."""
    results = Path(path.parent, f"{path.stem}-{time.time_ns()}")
    config = KEYS | {"input": path.name, "results": results.name} | keys
    (path.parent / "study.json").write_text(json.dumps(config))
    command = [sys.executable, "-m", "dips", "run", "study.json", "--cores", str(cores)]
    return measured([*command, *options], path.parent, memory), results


def jobs_of(results: Path) -> pd.DataFrame:
    """Each job's rule, time, memory and replicates, from its log."""
    jobs = []
    for log in (results / "logs").rglob("*.log"):
        found = re.search(
            r"in ([\d.]+) s, peak memory (\d+) MB, with ([\d.]+) s", log.read_text()
        )
        rule, *rest = log.stem.split("-")
        count = int(rest[1]) - int(rest[0]) if rule == "perturb" else 0
        jobs.append((rule, *map(float, found.groups()), count))
    return pd.DataFrame(jobs, columns=["rule", "wall_s", "mb", "cpu_s", "replicates"])


def run(path: Path, cores: int, *options: str, **keys: object) -> dict[str, float]:
    """The workflow, afresh, with each rule's time, largest memory and jobs."""
    figures, results = workflow(path, cores, *options, **{"memory": True} | keys)
    jobs = jobs_of(results)
    shutil.rmtree(results)
    for rule, own in jobs.groupby("rule"):
        figures |= {f"{rule}_s": own["wall_s"].sum(), f"{rule}_mb": own["mb"].max()}
        figures[f"{rule}_cpu_s"] = own["cpu_s"].sum()
    return figures | {"jobs": len(jobs)}


def in_memory(folder: Path, then: str = "", **keys: object) -> dict[str, float]:
    """`dips.estimate`, and `then` on its result, in a process of its own."""
    script = f"import dips; dips.estimate(**{KEYS | keys!r}){then}"
    return measured([sys.executable, "-c", script], folder)
