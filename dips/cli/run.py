"""`dips run` calls Snakemake on the workflow that comes with the package."""

import builtins
import json
import os
import re
import tempfile
from pathlib import Path

import platformdirs
from snakemake import cli
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from dips.config.file import SOURCE_KEY, read_config_file
from dips.core.installation import workflow_root
from dips.core.naming import digest
from dips.core.writing import write_text
from dips.workflow import display, internals
from dips.workflow.frozen import COPIES

_PROFILE_FLAGS = ("--profile", "--workflow-profile")
_VERBOSE = "--verbose"


def main(configfile: Path, options: list[str], verbose: bool) -> None:
    root = workflow_root()
    # Snakemake gets a copy, since it cannot read every way of saving YAML.
    values = read_config_file(configfile) | {SOURCE_KEY: str(configfile)}
    copy = (COPIES / f"{digest(values)}.json").absolute()
    write_text(copy, json.dumps(values))
    _work_around_a_read_only_home()
    options = _with_packaged_profile(options, root / "workflow" / "profiles" / "slurm")
    # The last of a repeated option wins, so the user's come after these. The lock on
    # `results` does the work of Snakemake's, and needs no clearing after a kill.
    words = ["--configfile", str(copy), "--snakefile", str(root / "Snakefile")]
    words += [] if set(options) & set(_PROFILE_FLAGS) else ["--cores", "all"]
    if _VERBOSE in options and not verbose:
        options.remove(_VERBOSE)  # a second one asks for Snakemake's debugging output
    elif not verbose and not any(each.startswith("--logger") for each in options):
        LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_dips", display)
        words += ["--logger", "dips"]
    cli.main([*words, "--rerun-incomplete", "--nolock", *map(_as_a_name, options)])


def _as_a_name(option: str) -> str:
    """Quote a partition or account like `all`, or Snakemake takes it for a function."""
    found = re.fullmatch(r"((?:\w+:)?slurm_(?:partition|account))=(\w+)", option)
    if found and callable(getattr(builtins, found[2], None)):
        return f"{found[1]}={found[2]!r}"
    return option


def _work_around_a_read_only_home() -> None:
    """Move Snakemake's and Matplotlib's caches out of a home that cannot be written to.

    Snakemake cannot start without a cache folder, and Matplotlib complains.
    """
    for variable, folder in (
        ("XDG_CACHE_HOME", platformdirs.user_cache_path("snakemake")),
        ("MPLCONFIGDIR", platformdirs.user_config_path("matplotlib")),
    ):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            os.environ[variable] = str((COPIES / "cache").absolute())


def _with_packaged_profile(options: list[str], packaged: Path) -> list[str]:
    """Make `--profile slurm` mean dips's own profile, unless the user has one."""
    words: list[str] = []
    for option in options:
        words += option.split("=", 1) if option.startswith(_PROFILE_FLAGS) else [option]
    for at, word in enumerate(words[:-1]):
        wanted = words[at + 1]
        if word in _PROFILE_FLAGS and wanted in ("slurm", "workflow/profiles/slurm"):
            if word == "--profile":
                is_theirs = internals.has_profile(wanted)
            else:
                is_theirs = Path(wanted).is_dir() or Path("profiles", wanted).is_dir()
            words[at + 1] = wanted if is_theirs else str(packaged)
    return words
