"""The ensemble on the ACIC challenges' data, beside DoubleML and others' runs of BART.

The folder holds truth.csv (name, estimand, truth, sd_y), peers.csv (name, method,
estimate, covered), acic2016.parquet and acic2019_DESIGN.parquet (name, t, y, and for
2019 the covariates), and acic2016_covariates.parquet. Errors are in SDs of the outcome.
"""

import argparse
import os
import time
from pathlib import Path

import pandas as pd

from benchmarks.common import (
    KEYS,
    PUBLIC_DATA,
    accuracy,
    differences,
    quiet_estimate,
    resumably,
    rmse_ratio,
    scored,
    show,
)
from benchmarks.peers import double_ml

SMALL_DESIGNS = ("37", "40", "57", "60", "61", "64")
BART = ("bart_on_pscore", "BART_ps-bart")


def folder() -> Path:
    return Path(os.environ["ACIC_FOLDER"])  # which the workers inherit


def truths() -> pd.DataFrame:
    return pd.read_csv(folder() / "truth.csv", index_col="name")


def held_out() -> dict[str, str]:
    """Each name's set. The ensemble was developed on the other half of the draws."""
    names = truths().index
    of_2016 = [name for name in names if name.startswith("acic16")][1::2]
    of_2019 = [
        f"acic19_d{d}_r{draw:03d}" for d in SMALL_DESIGNS for draw in range(21, 41)
    ]
    return dict.fromkeys(of_2016, "2016") | dict.fromkeys(of_2019, "2019, small")


def read(name: str) -> pd.DataFrame:
    is_2016 = name.startswith("acic16")
    file = "acic2016" if is_2016 else f"acic2019_{name[8:10]}"
    frame = pd.read_parquet(
        folder() / f"{file}.parquet", filters=[("name", "==", name)]
    )
    frame = frame.drop(columns="name").reset_index(drop=True)
    if is_2016:
        return frame.join(pd.read_parquet(folder() / "acic2016_covariates.parquet"))
    return frame


def acic(method: str, name: str) -> list[dict]:
    frame, known, started = read(name), truths().loc[name], time.process_time()
    if method == "DoubleML":
        found = double_ml(frame, boosted=True, estimand=known.estimand)
    else:
        result = quiet_estimate(frame, **KEYS, models=method, estimand=known.estimand)
        found = differences(result).loc["dips_balanced"]
    row = {"name": name, "method": method, "seconds": time.process_time() - started}
    return [row | scored(found, known.truth, known.sd_y)]


def bart() -> pd.DataFrame:
    runs = pd.read_csv(folder() / "peers.csv").join(truths(), on="name")
    runs = runs[runs["method"].isin(BART)]
    error = (runs["estimate"] - runs["truth"]) / runs["sd_y"]
    return runs.assign(
        method="BART", error=error, covered=runs["covered"].astype(float)
    )


def against_bart(group: pd.DataFrame) -> pd.Series:
    errors = group.pivot(index="name", columns="method", values="error").dropna()
    return rmse_ratio(errors["ensemble"], errors["BART"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", default=PUBLIC_DATA / "known_truth")
    os.environ["ACIC_FOLDER"] = str(parser.parse_args().folder)
    sets = held_out()
    ours = resumably(
        acic, [(m, name) for m in ("ensemble", "DoubleML") for name in sets]
    )
    table = pd.concat([ours, bart()], ignore_index=True)
    table["set"] = table["name"].map(sets)
    groups = table.groupby(["set", "method"])
    show("ACIC", groups.apply(accuracy).assign(cpu_seconds=groups["seconds"].mean()))
    show("The ensemble's RMSE over BART's", table.groupby("set").apply(against_bart))
