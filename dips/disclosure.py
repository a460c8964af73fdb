"""Counts of patients, as they may appear in what leaves the hospital."""


def is_small(count: float, min_cell: int) -> bool:
    return 0 < count < min_cell


def cell(count: int, min_cell: int) -> str:
    return f"<{min_cell}" if is_small(count, min_cell) else f"{count:,}"


def rows_phrase(count: int, min_cell: int) -> str:
    if is_small(count, min_cell):
        return f"fewer than {min_cell} rows"
    return "1 row" if count == 1 else f"{count:,} rows"


def blurred(count: int, min_cell: int) -> str:
    """For a total from which a masked count could be had by subtraction."""
    step = 10 * (min_cell // 10 + 1)
    return f"about {max(round(count / step), 1) * step:,}"
