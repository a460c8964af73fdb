"""This module recognises and splits multi-select cells, which list ticked boxes.

Examples are "1,3" and "asthma; gout". The first must be told from a decimal comma.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from dips.extract.columns.categories import natural_order

NOTHING_TICKED = "(none)"
_BRACKETED = re.compile(r"[(\[][^,]*,[^,]*[)\]]")  # an interval, such as (50, 65]
_PAIR = re.compile(r"[-+\u2212]?\d*,\d+")
# About a tenth of true decimals look like "3,3" or "3,05", which no list would.
_ODD_SHARE = 0.03
_MOST_DIGIT_BOXES = 12


def separator_of(cells: Iterable[str]) -> str:
    """Return a regex for the separator between the boxes in multi-select cells.

    If the cells have a semicolon or a bar, a comma is part of a box's name. Cells of
    digits alone are split at commas, spaces and similar marks alike.
    """
    text = "".join(cells)
    if not re.search(r"[^\d\s,;|/+&]", text):
        return r"[\s,;|/+&]+"
    return r"[;|\n]" if re.search(r"[;|\n]", text) else ","


def boxes_in(cell: str, separator: str) -> list[str]:
    """Split a multi-select cell into the names of its ticked boxes."""
    return [box.strip() for box in re.split(separator, cell) if box.strip()]


def look_like_lists(cells: list[str]) -> bool:
    """Return whether a column's cells look like lists of ticked boxes.

    They do if several cells have more than one item, and the items that end one cell
    mostly come earlier, or alone, in others. Decimals such as "1,25" do not count.
    """
    separator = separator_of(cells)
    lists = [boxes_in(c, separator) for c in cells if not _BRACKETED.fullmatch(c)]
    several = [boxes for boxes in lists if len(boxes) > 1]
    if (
        len({*map(tuple, several)}) < 2
        or _are_fractions(several)
        or _are_quarters(lists)
    ):
        return False
    return _share_that_also_lead(lists) >= 0.5


def are_surely_decimals(cells: list[str]) -> bool:
    """Return whether the commas in these cells must belong to numbers, not lists."""
    if any("," in cell and not _PAIR.fullmatch(cell) for cell in cells):
        return True  # grouped digits, or a unit
    lists = [cell.split(",") for cell in cells]
    if _are_fractions([parts for parts in lists if len(parts) > 1]):
        return True
    many = len({part for parts in lists for part in parts}) > _MOST_DIGIT_BOXES
    return (many or _are_quarters(lists)) and _share_that_also_lead(lists) < 0.5


def _are_fractions(several: list[list[str]]) -> bool:
    """Return whether cells split at commas look like decimal numbers, not lists.

    The signs are a repeated item ("3,3"), an empty or negative first item, and a zero
    after the comma ("3,05"), in more than a few of the cells.
    """
    odd = sum(
        len({*parts}) < len(parts)
        or not parts[0]
        or parts[0][0] in "-\u2212"
        or (parts[-1][0] == "0" and len(parts[-1]) != len(parts[0]))
        or parts[-1] == "0"
        for parts in several
    )
    return odd > _ODD_SHARE * len(several)


def _are_quarters(lists: list[list[str]]) -> bool:
    """Return whether cells split at commas look like quarters, such as "1,25".

    They do if every cell with several items ends in 25, 5 or 75.
    """
    return {parts[-1] for parts in lists if len(parts) > 1} <= {"25", "5", "75"}


def _share_that_also_lead(lists: list[list[str]]) -> float:
    """Return the share of lists whose last item also occurs before others, or alone.

    Only lists of several items count towards the share. It is high for ticked boxes,
    and low for the digits after a decimal comma.
    """
    leading = {box for boxes in lists for box in boxes[:-1] or boxes}
    last = Counter(boxes[-1] for boxes in lists if len(boxes) > 1)
    return sum(last[box] for box in leading) / max(last.total(), 1)


def holders(lists: list[list[str]]) -> dict[str, list[float]]:
    """Map each box, in sorted order, to the positions of the lists that contain it."""
    found: dict[str, list[float]] = defaultdict(list)
    for position, boxes in enumerate(lists):
        for box in boxes or [NOTHING_TICKED]:
            found[box].append(position)
    return {box: found[box] for box in sorted(found, key=natural_order)}
