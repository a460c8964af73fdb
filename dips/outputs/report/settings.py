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
_USERS_OWN_KEYS = ("derived",)  # whose names are columns', even if one is "file"


def _without_folders(value: Any, key: str = "") -> Any:
    """Return a key's value less any folders, and less the unset keys within it."""
    if isinstance(value, list):
        return [*map(_without_folders, value)]
    if isinstance(value, dict) and key not in _USERS_OWN_KEYS:
        own = {k: each for k, each in value.items() if each not in (None, [])}
        return {k: _without_folders(each, k) for k, each in own.items()}
    return PurePath(value).name if key in _PATHS and isinstance(value, str) else value


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def shareable_settings(config: dict[str, Any]) -> dict[str, str]:
    """Return the config's keys that are set, as text."""
    shown = as_given(config) | {"results": None, "labels": None}
    shown["input"] = None if config["cohort"] else config["input"] or "a data frame"
    if not config["codes"]:
        shown |= dict.fromkeys(("lookback_days", "min_patients"))
    kept = _without_folders(shown).items()
    return {key: _text(value) for key, value in kept if value != {}}


def changes_in_words(changes: Mapping[str, Any]) -> str:
    """Write a variant's keys for a reader, as in "washout days set to 180"."""
    parts = []
    for key, value in changes.items():
        name, value = key.replace("_", " "), value if value != [] else None
        if key == "cohort" and isinstance(value, dict):
            parts.append(changes_in_words(value))
        elif key == "estimand" and value:
            parts.append(
                "the effect in "
                f"{estimand_named(value.strip().lower()).wording.population}"
            )
        elif value is None:
            parts.append(f"no setting for {name}")
        else:
            items = value if isinstance(value, list) else [value]
            parts.append(f"{name} set to {', '.join(map(_text, items))}")
    return "; ".join(parts)
