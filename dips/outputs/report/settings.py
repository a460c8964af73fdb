"""This module writes config keys for the report, without the folders of any file.

A path can hold a user's or a project's name, and the file's name is enough.
"""

import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from dips.config.cohort import as_given
from dips.method.estimands import estimand_named

_PATHS = ("file", "input", "omop")
_USERS_OWN_KEYS = ("derived", "labels")  # whose entries are columns, even "file"


def without_folders(value: Any, key: str = "") -> Any:
    """Cut each path among some config keys to its file's name."""
    if isinstance(value, list):
        return [*map(without_folders, value)]
    if isinstance(value, dict) and key not in _USERS_OWN_KEYS:
        return {name: without_folders(each, name) for name, each in value.items()}
    return PurePath(value).name if key in _PATHS and isinstance(value, str) else value


def _without_unset(value: Any, key: str = "") -> Any:
    """Leave out the keys that are not set, except where a variant unsets one."""
    if isinstance(value, list):
        return [*map(_without_unset, value)]
    if isinstance(value, dict) and key != "variants":
        own = (pair for pair in value.items() if pair[1] not in (None, [], {}))
        return {name: _without_unset(each, name) for name, each in own}
    return value


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def shareable_settings(config: dict[str, Any]) -> dict[str, str]:
    """Return the config's keys that are set, as text."""
    shown = as_given(config) | {"results": None, "labels": None}
    shown["input"] = None if config["cohort"] else config["input"] or "a data frame"
    if not config["codes"]:
        shown |= dict.fromkeys(("lookback_days", "min_patients"))
    kept = _without_unset(without_folders(shown))
    return {key: _text(value) for key, value in kept.items()}


def changes_in_words(changes: Mapping[str, Any]) -> str:
    """Write a variant's keys for a reader, as in "washout days set to 180"."""
    parts = []
    for key, value in changes.items():
        name, value = key.replace("_", " "), value if value != [] else None
        if key == "cohort" and isinstance(value, dict):
            parts.append(changes_in_words(value))
        elif key == "estimand" and value:
            estimand = estimand_named(value.strip().lower())
            parts.append(f"the target population is {estimand.wording.population}")
        elif key == "eligible" and value:
            conditions = value if isinstance(value, list) else [value]
            parts.append(f"only patients with {' and '.join(map(str, conditions))}")
        elif value and isinstance(value, dict):
            own = (f"{entry}: {_text(each)}" for entry, each in value.items())
            parts.append(f"{name} set for {', '.join(own)}")
        elif value is None:
            parts.append(f"no setting for {name}")
        else:
            items = value if isinstance(value, list) else [value]
            parts.append(f"{name} set to {', '.join(map(_text, items))}")
    return "; ".join(parts)
