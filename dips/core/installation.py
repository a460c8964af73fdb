"""This module finds where dips is installed, and identifies the version of its code."""

import hashlib
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from dips.version import NUMERICAL_PACKAGES

PACKAGE = Path(__file__).parents[1]
SOURCE_ENDINGS = (".py", ".csv", ".j2", ".css")
_PACKAGED_WORKFLOW = PACKAGE / "_workflow"


def is_checkout() -> bool:
    """Return whether dips runs from a clone of its repository, and not a wheel."""
    return not _PACKAGED_WORKFLOW.is_dir()


def workflow_root() -> Path:
    """Return the folder that holds the Snakefile."""
    return PACKAGE.parent if is_checkout() else _PACKAGED_WORKFLOW


def package_sources() -> list[Path]:
    """List the package's code, templates and data files, in order of path."""
    return [
        path
        for path in sorted(PACKAGE.rglob("*"))
        if path.suffix in SOURCE_ENDINGS
        and not path.name.startswith(".")  # an editor's lock or backup
        and not path.is_relative_to(_PACKAGED_WORKFLOW)
    ]


def digest_of_sources(sources: list[Path]) -> str:
    parts = (hashlib.sha256(path.read_bytes()).digest() for path in sources)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def source_digest() -> str:
    """Return the SHA-256 of all of dips's source files, as they are now.

    It is the same in a checkout and in the wheel that is built from it.
    """
    scripts = sorted((workflow_root() / "workflow" / "scripts").glob("[a-z]*.py"))
    return digest_of_sources([*package_sources(), *scripts])


@cache
def numerical_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in NUMERICAL_PACKAGES}


def commit() -> str | None:
    """Return the git commit of this code, or None if it is not known.

    It ends in -dirty if files had been edited.
    """
    if is_checkout():
        return checkout_commit(PACKAGE.parent)
    with suppress(OSError):
        return (_PACKAGED_WORKFLOW / "commit").read_text()
    return None


def checkout_commit(root: Path) -> str | None:
    """Return the commit of the git checkout at `root`, or None if it is none."""
    if (root / ".git").exists():  # and not that of some project around it
        describe = ["git", "describe", "--always", "--dirty", "--abbrev=40"]
        with suppress(OSError, subprocess.CalledProcessError):
            return subprocess.check_output(
                [*describe, "--exclude=*"],
                cwd=root,
                text=True,
                stderr=subprocess.DEVNULL,
            ).strip()
    return None
