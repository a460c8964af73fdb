"""Timing, inputs and printing that the benchmarks share."""

import json
import platform
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import dips
from dips.artifacts import write_text

ROOT = Path(__file__).parent.parent
PUBLIC_DATA = ROOT.parent / "shared" / "data"
OUTPUT = ROOT / "results" / "benchmarks"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def quiet_estimate(frame: pd.DataFrame, **keys: Any) -> dips.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dips.DipsWarning)
        return dips.estimate(frame, **keys)


def show(title: str, table: pd.DataFrame) -> None:
    text = table.to_string(float_format=lambda value: f"{value:.4g}")
    print(
        f"\n{title} ({platform.machine()}, Python {platform.python_version()})\n{text}",
        flush=True,
    )


def resumably(work: Callable[..., list[dict]], cases: Iterable[tuple]) -> pd.DataFrame:
    """Every case's rows, on all cores. Delete results/benchmarks to start afresh."""
    with ProcessPoolExecutor() as pool:
        futures = [pool.submit(_cached, work, case) for case in cases]
        return pd.DataFrame(row for future in futures for row in future.result())


def _cached(work: Callable[..., list[dict]], case: tuple) -> list[dict]:
    path = OUTPUT / work.__name__ / f"{'-'.join(map(str, case))}.json"
    if not path.exists():
        with threadpool_limits(1):
            write_text(path, json.dumps(work(*case), default=float))
    return json.loads(path.read_text())
