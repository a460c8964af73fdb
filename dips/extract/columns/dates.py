"""Dates written as text, into days since 1970."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from dips.core.records import Floats
from dips.errors import DipsError

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_TIME = (
    r"(?:(?:T|,? +|:)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?"
    r"(?:z|utc|(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_SHAPES = [
    re.compile(shape + _TIME, re.IGNORECASE)
    for shape in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        rf"(?P<d>\d\d?)[-/. ]*(?P<m>{_MONTH_NAME})[-/., ]*(?P<y>\d{{4}}|\d\d)",
        rf"(?P<m>{_MONTH_NAME})[-. ]+(?P<d>\d\d?)[-, ]+(?P<y>\d{{4}})",
        r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)",
    )
]
_EPOCH = datetime(1970, 1, 1)


def _match(text: str) -> dict[str, str] | None:
    found = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    return found.groupdict() if found else None


def looks_like_date(text: str) -> bool:
    return _match(text) is not None


def has_short_year(text: str) -> bool:
    parts = _match(text) or {}
    return len(parts.get("y") or parts.get("c") or "") == 2


def read_dates(name: str, texts: list[str], order: str | None) -> Floats:
    """NaN for a text that is no date."""
    matches = [_match(text) for text in texts]
    readings = {
        each: np.array([_days(parts, each) if parts else np.nan for parts in matches])
        for each in ([order] if order else ["dmy", "mdy"])
    }
    first, *others = sorted(readings.values(), key=lambda days: np.isnan(days).sum())
    if others and np.isnan(first).sum() == np.isnan(others[0]).sum():
        differing = np.flatnonzero(np.abs(first - others[0]) > 0)
        if len(differing):
            raise DipsError(
                f"in column {name!r}, day and month cannot be told apart "
                f"({texts[differing[0]]!r}). Set `date_order` to dmy or mdy."
            )
    return first


def from_compact(values: Floats) -> Floats | None:
    """Days, if the numbers are all dates written as 20200131."""
    present = ~np.isnan(values)
    if not present.any() or np.nanmin(values) < 19e6 or np.nanmax(values) > 21e6:
        return None
    distinct, positions = np.unique(values[present], return_inverse=True)
    texts = [f"{v // 10_000:.0f}-{v // 100 % 100:.0f}-{v % 100:g}" for v in distinct]
    days = np.full(len(values), np.nan)
    days[present] = read_dates("", texts, "ymd")[positions]
    return None if np.isnan(days[present]).any() else days


def _days(parts: dict[str, str], order: str) -> float:
    if "a" in parts:
        parts = parts | dict(zip(order, map(parts.__getitem__, "abc"), strict=True))
    month = parts["m"].lower()
    year, this_year = int(parts["y"]), datetime.now(UTC).year
    if len(parts["y"]) <= 2:  # records are of the past
        year = this_year - (this_year - year) % 100
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        moment = datetime(
            year, number, int(parts["d"]), hour, int(parts["minute"] or 0)
        )
    except ValueError:
        return np.nan
    offset = 60 * int(parts["zone"] or 0) + int(parts["zone_minutes"] or 0)
    seconds = (
        float(parts["second"] or 0) + (60 if parts["sign"] == "-" else -60) * offset
    )
    return (moment - _EPOCH) / timedelta(days=1) + seconds / 86_400
