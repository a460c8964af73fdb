"""This module defines how a step of the analysis is declared, with its settings.

`dips/pipeline/graph.py` declares the steps and links them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self


class _Config(Protocol):
    """This stands for `dips.config.keys.Config`, which `core` may not import."""

    def model_dump(self, *, mode: str) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Settings:
    """A subclass lists, as its fields, the config keys that one stage may read.

    A stage's cache is named for the values of those keys. Reading any other key would
    leave the cache stale, so it is an error that mypy finds.
    """

    @classmethod
    def key_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """Build the settings from a mapping that holds their keys, and maybe others."""
        return cls(**{key: values[key] for key in cls.key_names()})

    @classmethod
    def of(cls, config: _Config) -> Self:
        """Take the settings from a study's whole config."""
        return cls.from_values(config.model_dump(mode="json"))


@dataclass(frozen=True)
class Stage:
    """A stage is one step of an analysis, which one rule of the workflow runs.

    Its function is called with the products named in `takes` and then its settings,
    and returns the product named `makes`.
    """

    name: str  # also the name of its rule, and of its function
    module: str  # given as text, so that reading the graph imports no solver
    takes: tuple[str, ...]
    makes: str
    settings: type[Settings]
    calls_learner: bool = False  # if so, it is also given `learner_settings`
    threaded: bool = False  # if so, also `threads`, which must change no result
    sharded: bool = False  # if so, also `numbers`, the replicates to run
