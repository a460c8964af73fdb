"""This module refuses an extract that is too large, before the memory is allocated."""

from dips.errors import DipsError

MOST_DENSE_COLUMNS = 10_000
MOST_ENCODED_COLUMNS = 200_000  # counting codes and rare indicators, kept sparse
MOST_DISTINCT_CODES = 2_000_000
# Real extracts compress 3 to 100 times.
MOST_EXPANSION = 200
ALWAYS_EXPANDED_BYTES = 100 * 2**20
_PEAK_BYTES_PER_CELL = 3 * 8
_PEAK_BYTES_PER_ONE = 24


def check_size(rows: int, columns: int, max_memory_gb: float) -> None:
    """Refuse a table whose rows and columns would need more than `max_memory_gb`."""
    needed = rows * columns * _PEAK_BYTES_PER_CELL / 2**30
    if needed > max_memory_gb:
        raise DipsError(
            f"{rows:,} rows by {columns:,} columns would need about {needed:,.3g} GB, "
            f"above `max_memory_gb` ({max_memory_gb:g}). Use fewer `covariates`, or "
            "raise that key if the machine has the memory."
        )


def check_width(columns: int, widest: str = "", *, dense: bool = False) -> None:
    """Refuse covariates that encode to more columns than the limit allows.

    With `dense`, the lower limit for columns that are not kept sparse applies. `widest`
    is a sentence for the message, naming the covariate with the most columns.
    """
    if columns > (most := MOST_DENSE_COLUMNS if dense else MOST_ENCODED_COLUMNS):
        which = " that are not rare flags" * dense
        raise DipsError(
            f"the covariates encode to {columns:,} columns{which}, above the limit of "
            f"{most:,}.{widest} Use fewer `covariates`, or raise "
            "`rare_level` to pool more levels."
        )


def check_codes(codes: int) -> None:
    """Refuse code tables that would add more indicator columns than are allowed."""
    if codes > MOST_ENCODED_COLUMNS:
        raise DipsError(
            f"{codes:,} codes are held by enough patients, above the limit of "
            f"{MOST_ENCODED_COLUMNS:,}. Raise `min_patients`, or group the codes."
        )


def are_too_many_pairs(ones: int, max_memory_gb: float) -> bool:
    return ones * _PEAK_BYTES_PER_ONE / 2**30 > max_memory_gb


def check_pairs(ones: int, max_memory_gb: float) -> None:
    """Refuse code tables whose (patient, code) pairs would exceed `max_memory_gb`."""
    if are_too_many_pairs(ones, max_memory_gb):
        needed = ones * _PEAK_BYTES_PER_ONE / 2**30
        raise DipsError(
            f"{ones:,} pairs of a patient and a code would need about {needed:,.3g} "
            f"GB, above `max_memory_gb` ({max_memory_gb:g}). Shorten `lookback_days`, "
            "or raise that key if the machine has the memory."
        )


def check_expansion(packed: int, expanded: int) -> None:
    """Refuse a compressed file that expands to an implausible multiple of its size."""
    if expanded > max(ALWAYS_EXPANDED_BYTES, MOST_EXPANSION * packed):
        raise DipsError(
            f"it expands to more than {MOST_EXPANSION} times its size, which is past "
            "the limit for compressed files. If it is genuine, unpack it or save it "
            "as CSV, and set `input` to that."
        )
