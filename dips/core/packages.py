"""This module finds the installed versions of the packages that dips depends on."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from dips.core.installation import workflow_root

# The packages that are installed under another name than they are imported by.
INSTALLED_AS = {"docx": "python-docx", "sklearn": "scikit-learn", "yaml": "pyyaml"}
_parsed = cache(Requirement)


def own_requirements() -> list[str]:
    """List the requirements that dips declares.

    They are read from the file, since dips has no installed metadata in a clone or in a
    job's conda environment.
    """
    project = (workflow_root() / "pyproject.toml").read_text("utf-8")
    return list(tomllib.loads(project)["project"]["dependencies"])


def installed_versions(requirements: Iterable[str]) -> dict[str, str]:
    """Return the version of each required package, and of all that those require."""
    found: dict[str, str] = {}
    seen = set()
    waiting = [(text, "") for text in requirements]
    while waiting:
        text, extra = waiting.pop()
        if "extra ==" in text and not extra:  # most are, and parsing them takes long
            continue
        wanted = _parsed(text)
        if wanted.marker and not wanted.marker.evaluate({"extra": extra}):
            continue
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                with suppress(metadata.PackageNotFoundError):
                    found[name], required = _version_and_requirements(name)
                    waiting += [(each, extra) for each in required]
    return dict(sorted(found.items()))


@cache
def _version_and_requirements(name: str) -> tuple[str, list[str]]:
    about = metadata.metadata(name)
    return about["Version"], about.get_all("Requires-Dist") or []
