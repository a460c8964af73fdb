"""The simulation's output files."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from dips.report.style import styled, svg
from dips.simulation import tables
from dips.simulation.config import TABLES
from dips.simulation.figures import dot_plot
from dips.summary.files import write_table
from dips.writing import write_text


def publish(shards: list[Path], config: dict[str, Any], stamp: Path) -> None:
    folder = stamp.parent.parent
    for stale in stamp.parent.glob(f"tabulated-{'[0-9a-f]' * 16}.json"):
        stale.unlink()
    repetitions = pd.concat(map(pd.read_parquet, shards), ignore_index=True)
    write_table(repetitions, folder / "repetitions.parquet")
    for name in TABLES:
        table = getattr(tables, name)(repetitions)
        write_table(table, folder / f"{name}.csv")
        with styled():
            write_text(folder / f"{name}.svg", svg(dot_plot(name, table)))
    write_text(stamp, json.dumps(config, indent=2))
