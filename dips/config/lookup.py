"""Some of a config's keys, for code that must depend on no others."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import PurePath
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

from dips.core.naming import name_key, tidy

if TYPE_CHECKING:  # pydantic is slow to import, and a job does not need it
    from dips.config.keys import Config


def values_of_keys(config: "Config", keys: Iterable[str]) -> dict[str, Any]:
    return config.model_dump(mode="json", include=set(keys))


def as_settings(values: Mapping[str, Any]) -> "Config":
    """Reading any other key fails loudly, where it would have left a cache stale."""
    return cast("Config", SimpleNamespace(**values))


def cluster_columns(config: "Config") -> list[str]:
    """A cluster is each combination of their values."""
    return [config.cluster] if isinstance(config.cluster, str) else config.cluster or []


def of_outcome(setting: Any, outcome: str) -> Any:
    """A key's value for one outcome, whether it is one value or a mapping."""
    if not isinstance(setting, dict):
        return setting
    own = (
        value for name, value in setting.items() if name_key(name) == name_key(outcome)
    )
    return next(own, None)


def is_glob(name: str) -> bool:
    return bool(set("*?[") & set(name))


def glob_matches(pattern: str, name: str) -> bool:
    return fnmatchcase(name.casefold(), tidy(pattern).casefold())


def is_control(config: "Config", name: str) -> bool:
    return any(
        name_key(each) == name_key(name) or glob_matches(each, name)
        for each in config.negative_controls
    )


def has_several_outcomes(config: "Config") -> bool:
    return bool(config.outcome[1:] or config.negative_controls)


def code_tables(config: "Config") -> list[dict[str, Any]]:
    """As plain values, which is how a stage's settings hold them."""
    return [dict(table) for table in config.codes]


def table_name(table: Mapping[str, Any]) -> str:
    """What comes before each of its codes in a term's name."""
    return str(table["name"] or PurePath(table["file"]).name.partition(".")[0])
