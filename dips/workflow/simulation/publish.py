"""This module writes the simulation's tables and figures."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from dips.core.writing import write_text
from dips.outputs.files import write_table
from dips.outputs.report.style import exported, styled
from dips.workflow.simulation import tables
from dips.workflow.simulation.config import TABLES
from dips.workflow.simulation.figures import dot_plot


def publish(shards: list[Path], config: dict[str, Any], stamp: Path) -> None:
    """Join the jobs' repetitions, write every table and figure, and then the stamp."""
    folder = stamp.parent.parent
    for stale in stamp.parent.glob(f"tabulated-{'[0-9a-f]' * 16}.json"):
        stale.unlink()
    repetitions = pd.concat(map(pd.read_parquet, shards), ignore_index=True)
    write_table(repetitions, folder / "repetitions.parquet")
    for name in TABLES:
        table = getattr(tables, name)(repetitions)
        write_table(table, folder / f"{name}.csv")
        with styled():
            image = exported(dot_plot(name, table), "svg")
            write_text(folder / f"{name}.svg", image.decode())
    write_text(stamp, json.dumps(config, indent=2))
