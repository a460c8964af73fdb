"""Digests of everything that a result depends on.

Stage files carry these in their names. Snakemake judges by modification time and by
what it remembers in one working directory, and either can leave a result stale.
"""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from dips.extract.checksum import input_sha256, label_catalogs
from dips.installation import numerical_versions, source_digest
from dips.naming import digest
from dips.records import Cohort


def code_digest() -> str:
    """Of the sources as they are now, and of the numerical packages' versions."""
    return f"{source_digest()[:16]}-{digest(numerical_versions())}"


def input_digest(name: str, sha256: str | None) -> str:
    return digest(sha256, [input_sha256(str(path)) for path in label_catalogs(name)])


def cohort_digest(cohort: Cohort, code: str) -> str:
    """By content, so that a change elsewhere in the study reruns none of its fits."""
    hasher = hashlib.sha256(code.encode())
    records: list[Any] = [cohort, cohort.follow_up] if cohort.follow_up else [cohort]
    for record in records:
        for field in dataclasses.fields(record):
            value = getattr(record, field.name)
            is_array = isinstance(value, np.ndarray)
            hasher.update(
                np.ascontiguousarray(value).data if is_array else repr(value).encode()
            )
    return hasher.hexdigest()[:16]
