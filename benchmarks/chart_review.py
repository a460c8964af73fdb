"""Outcomes from chart review: known truths, a hidden real outcome, and the time."""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import (
    KEYS,
    PUBLIC_DATA,
    RHC_KEYS,
    accuracy,
    differences,
    doubts,
    perturbing,
    quiet_estimate,
    resumably,
    rmse_ratio,
    scored,
    seconds,
    show,
)
from benchmarks.designs.cleaning import first_cohort
from benchmarks.designs.review_designs import DEVELOPMENT, REPORTED, ReviewDesign
from dips.config.validation import parse_config
from dips.pipeline.in_memory import Products

BATCH, HEADLINE = 10, "dips_balanced"
DESIGNS = {"development": DEVELOPMENT, "reported": REPORTED}
RHC = PUBLIC_DATA / "rhc" / "rhc.csv"
ONLY = {"estimators": [HEADLINE]}


@cache
def truth(kind: str, name: str) -> float:
    return DESIGNS[kind][name].truth()


def review_batch(kind: str, name: str, first: int, replicates: int) -> list[dict]:
    design, rows = DESIGNS[kind][name], []
    for sample in range(first, first + BATCH):
        frame, _ = design.draw(np.random.default_rng([28, sample]))
        keys = KEYS | ONLY | design.keys
        result = quiet_estimate(frame, **keys, replicates=replicates, seed=sample)
        own, alone = (differences(result).loc[n] for n in (HEADLINE, "reviewed_alone"))
        true = truth(kind, name)
        rows.append(
            {"design": name, **scored(own, true), "se": own["se"]}
            | {"alone": alone["estimate"] - true, "alone_se": alone["se"]}
            | {"doubts": doubts(result), "weighted": _weighted(design, frame) - true}
        )
    return rows


def _weighted(design: ReviewDesign, frame: pd.DataFrame) -> float:
    """The estimate of `missing_outcome: weight`, if the review is at random."""
    if np.ndim(design.chances(frame)):
        return np.nan
    plain = frame.drop(columns=frame.filter(regex="^s_|^chance$").columns)
    result = quiet_estimate(
        plain, **KEYS, **ONLY, missing_outcome="weight", replicates=0
    )
    return differences(result).loc[HEADLINE, "estimate"]


def figures(group: pd.DataFrame) -> pd.Series:
    found = accuracy(group)[["samples", "bias_in_sds", "coverage"]]
    found["se_over_sd"] = group["se"].mean() / group["error"].std()
    for other in "alone", "weighted":
        found[f"rmse_over_{other}"] = rmse_ratio(group["error"], group[other])["ratio"]
    found["stated_worth"] = ((group["alone_se"] / group["se"]) ** 2).median()
    found["true_worth"] = group["alone"].var() / group["error"].var()
    return found


@cache
def rhc() -> pd.DataFrame:
    """The surrogates are what was recorded later: the stay, and death at any time."""
    frame = pd.read_csv(RHC, index_col=0)
    return frame.assign(
        s_stay=frame["dschdte"] - frame["sadmdte"],
        s_died_ever=frame["death"],
        s_last_contact=frame["lstctdte"] - frame["sadmdte"],
    )


RHC_SURROGATES = {
    "stay and death": ["s_stay", "s_died_ever"],
    "and last contact": ["s_stay", "s_died_ever", "s_last_contact"],
}


def _rhc_keys(surrogates: str = "") -> dict:
    own = RHC_SURROGATES.get(surrogates, [])
    unused = [name for name in rhc().filter(regex="^s_") if name not in own]
    return (
        RHC_KEYS
        | ONLY
        | {"exclude": [*RHC_KEYS["exclude"], *unused], "surrogates": own}
    )


def _hidden(sample: int) -> pd.DataFrame:
    shown = np.random.default_rng([28, sample]).random(len(rhc())) < 0.15
    return rhc().assign(dth30=rhc()["dth30"].where(shown))


def rhc_batch(surrogates: str, sample: int, replicates: int) -> list[dict]:
    frame = _hidden(sample) if surrogates else rhc()
    result = quiet_estimate(frame, **_rhc_keys(surrogates), replicates=replicates)
    found = differences(result).reset_index().assign(surrogates=surrogates)
    return found[
        ["surrogates", "estimator", "estimate", "se", "ci_low", "ci_high"]
    ].to_dict("records")


def against_the_full_data(samples: int, replicates: int) -> None:
    full = pd.DataFrame(resumably(rhc_batch, [("", 0, 1000)])).iloc[0]
    show("RHC with every outcome", full[["estimate", "se"]].astype(float))
    cases = [
        (s, sample, replicates) for s in RHC_SURROGATES for sample in range(samples)
    ]
    table = resumably(rhc_batch, cases)
    table["squared_gap"] = (table["estimate"] - full["estimate"]) ** 2
    table["holds_it"] = table["ci_low"].le(full["estimate"]) & table["ci_high"].ge(
        full["estimate"]
    )
    columns = ["estimate", "se", "squared_gap", "holds_it"]
    means = table.groupby(["surrogates", "estimator"], sort=False)[columns].mean()
    means["rms_gap"] = means.pop("squared_gap") ** 0.5
    show(f"RHC with 85% hidden, {samples} times", means)


def replicate_times(rounds: int = 7) -> None:
    """Time replicates with the default estimators, over those with every outcome."""
    cases = {}
    for name, n in ("enriched", 6000), ("enriched_known", 6000), ("enriched", 100_000):
        design = REPORTED[name]
        frame, y = design.draw(np.random.default_rng(28), n)
        keys = KEYS | design.keys
        cases[f"{name}, {n:,}"] = (frame, keys), (frame.assign(y=y), keys)
    if RHC.exists():
        keys = _rhc_keys("stay and death") | {"estimators": None}
        cases["RHC"] = (_hidden(0), keys), (rhc(), keys)
    ratios = {}
    for name, pair in cases.items():
        runs = []
        for frame, keys in pair:
            config = parse_config(keys, needs_input=False)
            products = Products(first_cohort(config, frame), config)
            runs.append(perturbing(products, max(200_000 // len(frame), 3)))
            runs[-1]()
        ratios[name] = np.median(
            [seconds(runs[0]) / seconds(runs[1]) for _ in range(rounds)]
        )
    show("A replicate's time, over that with every outcome known", pd.Series(ratios))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["truths", "rhc", "time"])
    parser.add_argument("--designs", choices=DESIGNS, default="reported")
    for option, default in ("samples", 300), ("replicates", 100), ("hidings", 40):
        parser.add_argument(f"--{option}", type=int, default=default)
    given = parser.parse_args()
    if "truths" in given.parts:
        cases = [
            (given.designs, name, first, given.replicates)
            for first in range(0, given.samples, BATCH)
            for name in DESIGNS[given.designs]
        ]
        table = resumably(review_batch, cases)
        show("Chart review", table.groupby("design", sort=False).apply(figures))
        raised = table["doubts"].map(lambda own: "|".join(set(own))).str.get_dummies()
        by_design = raised.groupby(table["design"], sort=False).mean()
        show("Share of samples in which a check warns", by_design)
    if "rhc" in given.parts and RHC.exists():
        against_the_full_data(given.hidings, given.replicates)
    if "time" in given.parts:
        with threadpool_limits(1):
            replicate_times()
