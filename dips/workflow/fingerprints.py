"""Digests of everything that a result depends on.

Stage files carry these in their names. Snakemake judges by modification time and by
what it remembers in one working directory, and either can leave a result stale.
"""

import dataclasses
from typing import Any

from dips.core.naming import array_digest, digest
from dips.core.parallel import in_order
from dips.core.records import Cohort, Floats, Sparse
from dips.extract.checksum import input_sha256, label_catalogs


def input_digest(name: str, sha256: str | None) -> str:
    return digest(sha256, [input_sha256(str(path)) for path in label_catalogs(name)])


def matrix_digest(x: Floats | Sparse) -> str:
    arrays = [*x.dense, x.in_dense, x.ones, x.starts] if isinstance(x, Sparse) else [*x]
    return digest([*in_order(array_digest, arrays)])


def cohort_digest(cohort: Cohort, matrix: str, format_key: str) -> str:
    """By content, so that a change elsewhere in the study reruns none of its fits."""
    records: list[Any] = [cohort, cohort.follow_up] if cohort.follow_up else [cohort]
    values = (
        getattr(record, field.name)
        for record in records
        for field in dataclasses.fields(record)
        if field.name != "x"
    )
    return array_digest(format_key, matrix, *values)
