"""This module interprets config values that may take several forms, such as globs."""

import math
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Any

from dips.core.globs import is_file_glob
from dips.core.globs import is_glob as is_glob
from dips.core.naming import name_key, tidy
from dips.core.time_units import days_in_words


def cluster_columns(cluster: str | list[str] | None) -> list[str]:
    """List the columns that `cluster` names, whether it gives one or several."""
    return [cluster] if isinstance(cluster, str) else cluster or []


def of_outcome(setting: Any, outcome: str) -> Any:
    """Return a key's value for one outcome.

    The key may hold one value for all outcomes, or a mapping from outcome to value.
    """
    if not isinstance(setting, dict):
        return setting
    own = (
        value for name, value in setting.items() if name_key(name) == name_key(outcome)
    )
    return next(own, None)


def first_horizons(setting: Any) -> Any:
    """Return `horizon` with only the first time of each list, which is the headline."""
    if isinstance(setting, dict):
        return {outcome: first_horizons(own) for outcome, own in setting.items()}
    return setting[0] if isinstance(setting, list) else setting


def glob_matches(pattern: str, name: str) -> bool:
    return fnmatchcase(name.casefold(), tidy(pattern).casefold())


def is_control(negative_controls: Iterable[str], name: str) -> bool:
    """Return whether a name or glob of `negative_controls` matches this column."""
    return any(
        name_key(each) == name_key(name) or glob_matches(each, name)
        for each in negative_controls
    )


def windows_of(setting: int | str | list[int | str]) -> list[float]:
    """List the days of each window of `lookback_days`, with infinity for "all"."""
    listed = setting if isinstance(setting, list) else [setting]
    return [math.inf if each == "all" else float(each) for each in listed]


def window_in_words(days: float) -> str:
    return f"last {days_in_words(days)}" if days < math.inf else "any time"


def table_name(table: Mapping[str, Any]) -> str:
    """Return a code table's name, which is the "dx" of a term such as "dx:I10".

    A glob of files is named for its first plain text, so dx_*.csv and dx/*.csv are both
    "dx".
    """
    path = PurePath(table["file"])
    if table["name"] or not is_file_glob(table["file"]):
        return str(table["name"] or path.name.partition(".")[0])
    texts = (
        text.strip("_- ")
        for part in reversed(path.parts[bool(path.anchor) :])
        for text in re.split(r"[*?]|\[.*?\]", part.partition(".")[0])
    )
    return next(filter(None, texts), "codes")
