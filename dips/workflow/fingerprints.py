"""Digests of everything that a result depends on.

Stage files carry these in their names. Snakemake judges by modification time and by
what it remembers in one working directory, and either can leave a result stale.
"""

import dataclasses
import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import dips
from dips.records import Cohort
from dips.stages.keys import NUMERICAL_PACKAGES


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def workflow_root() -> Path:
    """The folder with the Snakefile: inside an installed package, else the checkout."""
    package = Path(dips.__file__).parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent


@cache
def code_digest() -> str:
    package = Path(dips.__file__).parent
    sources = [
        path
        for path in sorted(package.rglob("*"))
        if path.suffix in (".py", ".csv", ".j2", ".css")
        and "_workflow" not in path.relative_to(package).parts
    ]
    sources += sorted((workflow_root() / "workflow" / "scripts").glob("*.py"))
    contents = [file_sha256(path) for path in sources]
    return digest(contents, [version(name) for name in NUMERICAL_PACKAGES])


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def input_sha256(name: str) -> str | None:
    """Of a file's bytes, or of a folder's names and files. None if it is unreadable."""
    path = Path(name).expanduser()
    try:
        if not path.is_dir():
            return file_sha256(path)
        files = [file for file in sorted(path.rglob("*")) if file.is_file()]
        listed = [f"{file_sha256(file)}  {file.relative_to(path)}\n" for file in files]
        return hashlib.sha256("".join(listed).encode()).hexdigest()
    except OSError:
        return None  # `clean` will say what is wrong


def input_digest(name: str) -> str:
    """Also covers SAS catalogues, which hold an extract's value labels."""
    catalogs = []
    if name.lower().endswith(".sas7bdat"):
        catalogs = sorted(Path(name).expanduser().parent.glob("*.sas7bcat"))
    return digest(input_sha256(name), [input_sha256(str(path)) for path in catalogs])


def cohort_digest(cohort: Cohort) -> str:
    """By content, so that a change elsewhere in the study reruns none of its fits."""
    hasher = hashlib.sha256(code_digest().encode())
    for field in dataclasses.fields(cohort):
        value = getattr(cohort, field.name)
        is_array = isinstance(value, np.ndarray)
        hasher.update(
            np.ascontiguousarray(value).data if is_array else repr(value).encode()
        )
    return hasher.hexdigest()[:16]
