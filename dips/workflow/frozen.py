"""This module fixes a run's config, extract and code as they were when it started.

Snakemake reads the Snakefile again on each cluster node, perhaps days later. The node
takes all this from a file that the run wrote, and nothing from the user's config.
"""

import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from dips.config.file import SOURCE_KEY, read_config_file, read_overrides
from dips.config.keys import Config
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config, validated
from dips.config.variants import variants_of
from dips.core.globs import paths_named
from dips.core.installation import workflow_root
from dips.core.naming import digest
from dips.core.writing import write_text
from dips.errors import DipsError
from dips.extract.checksum import files_under, input_sha256
from dips.workflow.code_keys import code_keys
from dips.workflow.fingerprints import input_digest
from dips.workflow.simulation.config import SimulationConfig, parse_simulation

COPIES = Path(".snakemake", "dips")
_UNPACKED = (".csv", ".tsv", ".txt", ".sas7bdat", ".xpt", ".dta")


class Frozen(BaseModel):
    """This holds a run's config, and digests of its data and code, from its start."""

    study_values: dict[str, Any] | None
    simulation_values: dict[str, Any]
    code: dict[str, str]  # each rule's key, from `code_keys`
    # The digest of each extract and table of the study and its variants, by its path.
    files: dict[str, str] = {}
    extract_mb: float = 0  # roughly what the largest one's numbers take in memory

    @property
    def study(self) -> Config | None:
        """Return the study's config, or None if the run is only a simulation."""
        values = self.study_values
        return None if values is None else parse_config(values)

    @property
    def simulation(self) -> SimulationConfig:
        return validated(SimulationConfig, self.simulation_values, "config")

    @classmethod
    def of(cls, values: Mapping[str, Any], where: str) -> Self:
        """Validate the keys that were given, and take the checksums of the data and
        code.

        That reads the whole extract. `where` names the keys' source, for error
        messages.
        """
        root = workflow_root()
        quick = read_config_file(root / "workflow" / "simulations" / "quick.yaml")
        study = None if _is_simulation(values) else parse_config(values, where)
        given = study.model_dump(include={"results", "seed"}) if study else dict(values)
        simulation = parse_simulation(quick | given, where)
        frozen = cls(
            study_values=study.model_dump(mode="json") if study else None,
            simulation_values=simulation.model_dump(mode="json"),
            code=code_keys(),
        )
        if study:
            configs = study, *(each.config for each in variants_of(study))
            lists = [CleanSettings.of(each).files for each in configs]
            frozen.files = {
                name: input_digest(name, input_sha256(name))
                for name in dict.fromkeys(chain(*lists))
            }
            frozen.extract_mb = max(
                sum(_megabytes(p) for n in filter(None, names) for p in paths_named(n))
                for names in lists
            )
        return frozen

    def hand_to_jobs(self, variable: str) -> None:
        """Save this record, and put its path in the jobs' environment."""
        text = self.model_dump_json()
        path = (COPIES / f"run-{digest(text)}.json").absolute()
        write_text(path, text)
        os.environ[variable] = str(path)

    @classmethod
    def from_the_run(cls, variable: str) -> Self:
        """Load, in a cluster job, the record that the run's `hand_to_jobs` saved."""
        try:
            return cls.model_validate_json(Path(os.environ[variable]).read_bytes())
        except (KeyError, OSError, ValueError):
            raise DipsError(
                f"This job cannot read its run's settings, in {COPIES}. The nodes must "
                "share the working directory, and inherit the environment."
            ) from None


def overrides_as_typed(
    words: Sequence[str], parsed: Mapping[str, Any]
) -> dict[str, Any]:
    """Read the words of `--config` again, with the parser of config files.

    Snakemake's own values, `parsed`, have 250.1 for the code 250.10, and 202401 for the
    folder 2024_01. A caller of its Python API typed no words: Snakemake writes them
    from the caller's values, and writes None in a way that would be read as text.
    """
    given = {
        f"{key}={value!r}": key
        for key, value in parsed.items()
        if value is None or isinstance(value, list | dict)
    }
    values: dict[str, Any] = {}
    for word in words:
        key = given.get(word)
        values |= {key: parsed[key]} if key else read_overrides([word])
    return values


def command_line_values(
    files: Sequence[Path], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], str]:
    """Merge the config files and the `--config` keys, and name their source for
    messages.

    Snakemake's own merge is not used, since it lets the demo's keys leak into a user's
    study. The demo is read only when the user names no file, `input` or `cohort`.
    """
    values: dict[str, Any] = {}
    for file in files:
        values |= read_config_file(file)
    values |= overrides
    where = values.pop(SOURCE_KEY, str(files[-1]) if files else "config")
    if files or {"input", "cohort"} & {*values} or _is_simulation(values):
        return values, where
    root = workflow_root()
    default = read_config_file(root / "config.yaml")
    if default.get("input") and not root.samefile(Path()):
        default["input"] = str(root / default["input"])
    return default | values, where


def _is_simulation(values: Mapping[str, Any]) -> bool:
    """Return whether a config has any key that only a simulation study takes."""
    own_keys = set(SimulationConfig.model_fields) - set(Config.model_fields)
    return bool(own_keys & set(values))


def _megabytes(extract: Path) -> float:
    """Estimate, from a file's size, the megabytes that its data take in memory."""
    try:
        size = sum(file.stat().st_size for file in files_under(extract)) / 2**20
    except OSError:
        return 0  # `clean` will say what is wrong
    return size * (2 if extract.suffix.lower() in _UNPACKED else 8)
