"""Timing, inputs and printing that the benchmarks share."""

import json
import platform
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dips
from dips.core.writing import write_text
from dips.pipeline.graph import STAGES, run_stage
from dips.pipeline.in_memory import Products

ROOT = Path(__file__).parent.parent
PUBLIC_DATA = ROOT.parent / "shared" / "data"
KEYS = {"treatment": "t", "outcome": "y", "covariates": "*"}
RHC_KEYS = {
    "treatment": "swang1",
    "treated": "RHC",
    "outcome": "dth30",
    "covariates": "*",
    "exclude": ["ptid", "*dte", "death", "t3d30", "adld3p", "urin1"],
}
OUTPUT = ROOT / "results" / "benchmarks"

# The peers hold pandas at a release that warns of a change these tables do not feel.
warnings.filterwarnings("ignore", "DataFrameGroupBy.apply", FutureWarning)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def quiet_estimate(frame: pd.DataFrame | Path | None, **keys: Any) -> dips.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dips.DipsWarning)
        return dips.estimate(frame, **keys)


def perturbing(products: Products, count: int) -> Callable[[], object]:
    """Return a function that runs so many replicates, with the earlier stages done."""
    stage = STAGES["perturb"]
    inputs = [products[name] for name in stage.takes]
    settings = products.graph.settings(stage)
    return lambda: run_stage(
        stage, inputs, settings, is_optional=False, numbers=range(count)
    )


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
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


def scored(found: Any, truth: float, scale: float = 1.0) -> dict[str, float]:
    """`found` is a row of a summary, or anything with its three fields."""
    return {
        "error": (found["estimate"] - truth) / scale,
        "covered": float(found["ci_low"] <= truth <= found["ci_high"]),
    }


def accuracy(group: pd.DataFrame) -> pd.Series:
    """Of rows from `scored`, each figure with its Monte Carlo error."""
    error, squares = group["error"], group["error"] ** 2
    rmse = np.sqrt(squares.mean())
    return pd.Series(
        {
            "samples": len(group),
            "bias_in_sds": error.mean() / error.std(),
            "bias_mcse": len(group) ** -0.5,
            "rmse": rmse,
            "rmse_mcse": squares.sem() / (2 * rmse),
            "coverage": group["covered"].mean(),
            "coverage_mcse": group["covered"].sem(),
        }
    )


def rmse_ratio(own: pd.Series, other: pd.Series) -> pd.Series:
    """Of errors on the same samples, with its Monte Carlo error by the delta method."""
    a, b = own**2, other**2
    ratio = np.sqrt(a.mean() / b.mean())
    return pd.Series(
        {"ratio": ratio, "mcse": ratio / 2 * (a / a.mean() - b / b.mean()).sem()}
    )


def differences(result: dips.Result) -> pd.DataFrame:
    return result.summary.query("measure == 'difference'").set_index("estimator")


def doubts(result: dips.Result) -> list[str]:
    """The names of the checks that warned of the first analysis."""
    return [
        check.name for check in result.report_data.fitted[0].checks if check.is_doubt
    ]
