"""A synthetic cohort with a table of codes, for tests that write it in other ways."""

import re

import numpy as np
import pandas as pd

from dips.config.file import read_overrides
from tests.helpers import study_of

N = 400
COMMON = ["I10", "J45.9", "K21.9", "M54.5", "F32.9", "N39.0", "R07.4", "H25.1"]
_DRAW = np.random.default_rng(0)
COHORT = pd.DataFrame(
    {
        "id": np.arange(N) + 1,
        "start": pd.Timestamp("2019-01-01")
        + pd.to_timedelta(_DRAW.integers(700, size=N), "D"),
        "age": _DRAW.normal(65, 10, N).round(),
        "t": _DRAW.integers(2, size=N),
        "y": _DRAW.normal(size=N).round(2),
    }
)


def records_of(codes=COMMON, count=1600):
    """Random records of these codes, all in the look-back."""
    draw = np.random.default_rng(1)
    rows = draw.integers(N, size=count)
    before = pd.to_timedelta(draw.integers(2, 300, count), "D")
    date = COHORT["start"].to_numpy()[rows] - before
    return pd.DataFrame(
        {"id": rows + 1, "code": draw.choice(codes, count), "date": date}
    )


def half(records, respell, column="code"):
    """The same records, with one column of every other record written another way."""
    values = records[column].astype(str)
    return records.assign(
        **{column: values.where(records.index % 2 == 0, values.map(respell))}
    )


def read(folder, records, table=(), cohort=COHORT, **keys):
    """The study of these records, or of the files already in the folder if None."""
    cohort.to_csv(folder / "cohort.csv", index=False)
    entry = {"file": "dx.csv", "id": "id", "code": "code", "date": "date"} | dict(table)
    entry["file"] = folder / entry["file"]
    if records is not None and entry["file"].suffix == ".parquet":
        records.to_parquet(entry["file"])
    elif records is not None:
        records.to_csv(entry["file"], index=False)
    usual = {"covariates": ["age"], "id": "id", "min_patients": 5, "codes": [entry]}
    usual["index_date"] = "start" if entry["date"] else None
    return study_of(folder / "cohort.csv", **usual | keys)


def holders(study):
    return {name: rows.tolist() for name, rows in study.codes.rows.items()}


def expected(records):
    """What `holders` should give for clean records, worked out in pandas."""
    by_code = records.groupby("code")["id"]
    return {f"dx:{code}": sorted({*(own - 1)}) for code, own in by_code}


def assert_read_as(study, clean):
    assert holders(study) == expected(clean)
    assert study.warnings == []


def advised(message):
    """Each `key: value` that a message offers, parsed as a config's line would be."""
    lines = re.findall(r"`(\w+): ([^`]+)`", message)
    return [read_overrides([f"{key}={value}"]) for key, value in lines]


def listed(records, write):
    """One record for each patient, whose codes `write` puts in one cell."""
    cells = {"code": lambda own: write([*dict.fromkeys(own)]), "date": "max"}
    return records.groupby("id", as_index=False).agg(cells)
