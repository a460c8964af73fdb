"""Bias and coverage from raw tables, and how often the check of earlier history warns.

The databases are the synthetic demo's, under other seeds. Their one old confounder is a
peptic ulcer. With a look-back of 3,000 days it is seen, and older codes are harmless.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import (
    accuracy,
    differences,
    doubts,
    quiet_estimate,
    resumably,
    scored,
    show,
)
from dips.workflow.simulation import database

_SAMPLES, _PEOPLE, _HARMLESS_CODES = 100, 5000, 60
_GROUPS = {"a": database.DRUG_A, "b": database.DRUG_B, "bleeding": database.BLEEDING}
_LOOK_BACKS = {"365, all": [365, "all"], "365": 365, "3000": 3000}


def _with_harmless_codes(tables: dict[str, pd.DataFrame], seed: int) -> pd.DataFrame:
    """Add old codes that affect nothing. Half are commoner among the treated."""
    draw, drugs = np.random.default_rng([seed, 1]), tables["drug_exposure"]
    first = drugs.drop_duplicates("person_id")
    on_a = (first["drug_concept_id"] < database.DRUG_B).to_numpy()
    old = [
        pd.DataFrame(
            {
                "person_id": first["person_id"],
                "condition_concept_id": code,
                "condition_start_date": pd.Timestamp("2000-01-01"),
            }
        )[draw.random(len(first)) < 0.1 + 0.05 * on_a * (code % 2)]
        for code in range(1, _HARMLESS_CODES + 1)
    ]
    return pd.concat([tables["condition_occurrence"], *old])


def from_tables(seed: int, look_back: str) -> list[dict]:
    tables, truth = database.synthetic_database(_PEOPLE, 1000 + seed)
    if look_back == "3000":
        tables["condition_occurrence"] = _with_harmless_codes(tables, seed)
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in tables.items():
            frame.to_parquet(Path(folder, f"{name}.parquet"))
        result = quiet_estimate(
            None,
            omop=folder,
            code_groups={
                k: {"codes": c, "descendants": True} for k, c in _GROUPS.items()
            },
            cohort={"treated": "a", "comparator": "b", "outcomes": "bleeding"},
            horizon=database.HORIZON_DAYS,
            lookback_days=_LOOK_BACKS[look_back],
            estimators="dips_balanced",
            replicates=100 * (look_back == "365, all"),
        )
    found = scored(differences(result).loc["dips_balanced"], truth)
    return [
        {"look_back": look_back, "warned": "Earlier history" in doubts(result)} | found
    ]


if __name__ == "__main__":
    cases = [(seed, each) for seed in range(_SAMPLES) for each in _LOOK_BACKS]
    by_look_back = resumably(from_tables, cases).groupby("look_back")
    table = by_look_back.apply(accuracy).assign(warned=by_look_back["warned"].mean())
    show("The default estimator; only the first has intervals", table)
