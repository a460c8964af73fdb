"""Sizes past which an extract is refused, before the memory is asked for."""

from dips.errors import DipsError

MOST_ENCODED_COLUMNS = 10_000
# Real extracts compress 3 to 100 times.
MOST_EXPANSION = 200
ALWAYS_EXPANDED_BYTES = 100 * 2**20
_PEAK_BYTES_PER_CELL = 3 * 8


def check_size(rows: int, columns: int, max_memory_gb: float) -> None:
    needed = rows * columns * _PEAK_BYTES_PER_CELL / 2**30
    if needed > max_memory_gb:
        raise DipsError(
            f"{rows:,} rows by {columns:,} columns would need about {needed:,.3g} GB, "
            f"above `max_memory_gb` ({max_memory_gb:g}). Use fewer `covariates`, or "
            "raise that key if the machine has the memory."
        )


def check_width(columns: int, widest: str = "") -> None:
    if columns > MOST_ENCODED_COLUMNS:
        raise DipsError(
            f"the covariates encode to {columns:,} columns, above the limit of "
            f"{MOST_ENCODED_COLUMNS:,}.{widest} Use fewer `covariates`, or raise "
            "`rare_level` to pool more levels."
        )


def check_expansion(packed: int, expanded: int) -> None:
    if expanded > max(ALWAYS_EXPANDED_BYTES, MOST_EXPANSION * packed):
        raise DipsError(
            f"it expands to more than {MOST_EXPANSION} times its size, which is past "
            "the limit for compressed files. If it is genuine, unpack it or save it "
            "as CSV, and set `input` to that."
        )
