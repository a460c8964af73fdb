"""One draw of a design, and a design with its clean twin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Drawn:
    """This holds one data set, its settings and the population effect."""

    frame: pd.DataFrame
    keys: dict[str, Any]
    truth: float
    codes: pd.DataFrame | None = None


@dataclass(frozen=True)
class Pair:
    """This holds a faulty design and the same design without its fault."""

    kind: str
    faulty: Callable[[np.random.Generator], Drawn]
    clean: Callable[[np.random.Generator], Drawn]


def draw_flags(random: np.random.Generator, chance: np.ndarray) -> np.ndarray:
    """Draw a zero or a one for each chance."""
    return (random.random(len(chance)) < chance).astype(np.int64)
