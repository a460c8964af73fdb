"""Digests of everything that a result depends on.

Stage files carry these in their names. Snakemake judges by modification time and by
what it remembers in one working directory, and either can leave a result stale.
"""

import dataclasses
import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from dips.extract.checksum import file_sha256, input_sha256
from dips.naming import digest
from dips.records import Cohort
from dips.version import NUMERICAL_PACKAGES

PACKAGE = Path(__file__).parent.parent


def workflow_root() -> Path:
    """The folder with the Snakefile: inside an installed package, else the checkout."""
    package = PACKAGE
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent


@cache
def code_digest() -> str:
    package = PACKAGE
    sources = [
        path
        for path in sorted(package.rglob("*"))
        if path.suffix in (".py", ".csv", ".j2", ".css")
        and "_workflow" not in path.relative_to(package).parts
    ]
    sources += sorted((workflow_root() / "workflow" / "scripts").glob("*.py"))
    contents = [file_sha256(path) for path in sources]
    return digest(contents, [version(name) for name in NUMERICAL_PACKAGES])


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
