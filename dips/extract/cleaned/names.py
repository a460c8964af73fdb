"""This module names the cleaned cohort's files, and tells them from a user's own."""

from pathlib import Path

COHORT, CODES = "cohort.parquet", "codes.parquet"
MARK = {b"written_by": b"dips clean"}  # in the files' metadata
_PARQUET_START = b"PAR1"


def is_a_users_file(path: Path) -> bool:
    """Return whether something that `clean` did not write stands at this path.

    A Parquet file that cannot be read is taken for one of ours that has been damaged.
    """
    if not path.is_file():
        return path.exists()
    with path.open("rb") as stream:
        if not _PARQUET_START.startswith(stream.read(len(_PARQUET_START))):
            return True
    import pyarrow as pa  # which takes a fifth of a second, so only if there is a file
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(path).metadata or {}
    except (pa.ArrowException, OSError):
        return False
    return not MARK.items() <= metadata.items()
