"""This module digests the data that a result depends on, for its cache file's name.

Snakemake judges whether a file is up to date by modification times, and by what it
remembers in one working directory. Either can leave a result stale, and a name that
changes with the data cannot.
"""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dips.core.naming import array_digest, digest
from dips.core.parallel import in_order
from dips.core.records import Cohort, Floats, Sparse
from dips.errors import DipsError
from dips.extract.checksum import input_sha256, label_catalogs, unchanged


def input_digest(name: str, sha256: str | None) -> str:
    """Combine an input file's checksum with those of any SAS label files beside it."""
    return digest(sha256, [input_sha256(str(path)) for path in label_catalogs(name)])


@contextmanager
def as_at_the_start(names: list[str], digests: list[str]) -> Iterator[list[str | None]]:
    """Yield these files' checksums, refusing any that changed since the run began.

    A change during the `with` block is refused too.
    """
    with unchanged(*names):
        sums = [*in_order(input_sha256, names)]
        for name, sha256, frozen in zip(names, sums, digests, strict=True):
            if input_digest(name, sha256) != frozen:
                raise DipsError(
                    f"{name} is not the file that this run started with. Put the one "
                    "that you mean in place, and run again."
                )
        yield sums


def matrix_digest(x: Floats | Sparse) -> str:
    """Return a digest of the values in a cohort's dense or sparse matrix."""
    arrays = [*x.dense, x.in_dense, x.ones, x.starts] if isinstance(x, Sparse) else [*x]
    return digest([*in_order(array_digest, arrays)])


def cohort_digest(cohort: Cohort, matrix: str, format_key: str) -> str:
    """Return a digest of one analysis's data, given the digest of its matrix.

    It depends on the content alone, so a change elsewhere in the study reruns none of
    this analysis's fits.
    """
    records: list[Any] = [*filter(None, [cohort, cohort.follow_up, cohort.review])]
    values = (
        getattr(record, field.name)
        for record in records
        for field in dataclasses.fields(record)
        if field.name != "x"
    )
    return array_digest(format_key, matrix, *values)
