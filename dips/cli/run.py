"""`dips run`: Snakemake, on the packaged workflow."""

import json
import os
import sys
from pathlib import Path

from dips.artifacts import write_text
from dips.config.file import SOURCE_KEY, read_config_file
from dips.naming import digest
from dips.workflow.fingerprints import workflow_root

_PROFILE_FLAGS = ("--profile", "--workflow-profile")


def main(configfile: Path, options: list[str]) -> None:
    root = workflow_root()
    # Snakemake gets a copy: it cannot read every way of saving YAML, and cluster jobs
    # read the file again, by which time the user may have edited it.
    values = read_config_file(configfile) | {SOURCE_KEY: str(configfile)}
    copy = Path(".snakemake", "dips", f"{digest(values)}.json").absolute()
    write_text(copy, json.dumps(values))
    options = _with_packaged_profile(options, root / "workflow" / "profiles" / "slurm")
    # The last of a repeated option wins, so the user's come after these.
    defaults = [] if set(options) & set(_PROFILE_FLAGS) else ["--cores", "all"]
    command = [sys.executable, "-m", "snakemake", "--configfile", str(copy), *defaults]
    command += ["--snakefile", str(root / "Snakefile"), "--rerun-incomplete", *options]
    os.execv(sys.executable, command)


def _with_packaged_profile(options: list[str], packaged: Path) -> list[str]:
    words: list[str] = []
    for option in options:
        words += option.split("=", 1) if option.startswith(_PROFILE_FLAGS) else [option]
    for at, word in enumerate(words[:-1]):
        wanted = words[at + 1]
        if (
            word in _PROFILE_FLAGS
            and wanted in ("slurm", "workflow/profiles/slurm")
            and not Path(wanted).is_dir()
        ):
            words[at + 1] = str(packaged)
    return words
