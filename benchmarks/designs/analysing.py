"""Analysing one draw of a design whose codes, if any, are in a data frame."""

import tempfile
from pathlib import Path
from typing import Any

import dips
from benchmarks.common import KEYS, quiet_estimate
from benchmarks.designs.drawn import Drawn


def analysed(drawn: Drawn, **keys: Any) -> dips.Result:
    with tempfile.TemporaryDirectory() as folder:
        if drawn.codes is not None:
            drawn.codes.to_parquet(file := Path(folder, "dx.parquet"))
            keys |= {"id": "id", "codes": {"file": file, "id": "id", "code": "code"}}
        return quiet_estimate(drawn.frame, **KEYS | drawn.keys | keys)
