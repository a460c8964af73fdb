"""This module reads dates that are written as text, as days since 1970."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from dips.core.records import Floats
from dips.errors import DipsError

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
MONTH_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_TIME = (
    r"(?:(?:T|,? +|:)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?"
    r"(?:(?P<utc>z|utc)|(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_SHAPES = [
    re.compile(shape + _TIME, re.IGNORECASE)
    for shape in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        rf"(?P<d>\d\d?)[-/. ]*(?P<m>{MONTH_NAME})[-/., ]*(?P<y>\d{{4}}|\d\d)",
        rf"(?P<m>{MONTH_NAME})[-. ]+(?P<d>\d\d?)[-, ]+(?P<y>\d{{4}})",
        r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)",
    )
]
_ISO = re.compile(r"(?!0000)[0-9]{4}-[0-9]{2}-[0-9]{2}")
_EPOCH = datetime(1970, 1, 1)
# The last years that two digits can mean. They are fixed, and not taken from the clock,
# so that an extract gives the same result in every year.
_USUAL_LAST_YEAR, LAST_YEAR_OF_CARE = 2026, 2049


def _match(text: str) -> dict[str, str] | None:
    """Split a date's text into named parts, or return None if it is not a date."""
    found = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    return found.groupdict() if found else None


def looks_like_date(text: str) -> bool:
    return _match(text) is not None


def _are_iso(texts: list[str]) -> bool:
    return all(map(_ISO.fullmatch, texts))


def short_years(texts: list[str], order: str | None) -> set[int]:
    """Return the years that these dates write with two digits."""
    if _are_iso(texts):
        return set()
    place = "a" if order == "ymd" else "c"
    years = (
        parts.get("y") or parts[place] for parts in filter(None, map(_match, texts))
    )
    return {int(year) for year in years if len(year) <= 2}


def last_year_of(years: set[int]) -> int:
    """Return the last year of the century in which a column's two-digit years fall.

    That is 2026, unless the years run on past 26 without a gap and end before 50. So
    25, 26, 27 are 2025 to 2027, while births in every year from 27 to 99 are in 19xx.
    """
    last = _USUAL_LAST_YEAR
    while last <= LAST_YEAR_OF_CARE and {last % 100, (last + 1) % 100} <= years:
        last += 1
    return last if last <= LAST_YEAR_OF_CARE else _USUAL_LAST_YEAR


def read_dates(
    name: str,
    texts: list[str],
    order: str | None,
    last_year: int = _USUAL_LAST_YEAR,
    zone: str | None = None,
) -> Floats:
    """Return each text's date as days since 1970, or NaN if it is not a date.

    A two-digit year falls in the hundred years that end with `last_year`. Without an
    `order`, a column whose days and months cannot be told apart is refused. A time with
    an offset from UTC is read on the clocks of `zone`, or else as it is written.
    """
    if _are_iso(texts):  # the usual case, which NumPy reads many times as fast
        with suppress(ValueError):
            return np.array(texts, "datetime64[D]").astype(float)
    matches = [_match(text) for text in texts]
    readings = {
        each: np.array(
            [_days(m, each, last_year, zone) if m else np.nan for m in matches]
        )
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
    """Read numbers such as 20200131 as dates, in days since 1970.

    Return None unless every number is such a date.
    """
    if any(((v < 19e6) | (v > 21e6)).any() for v in (values[:100], values)):
        return None
    if not (present := ~np.isnan(values)).any():
        return None
    distinct, positions = np.unique(values[present], return_inverse=True)
    days = np.full(len(values), np.nan)
    days[present] = compact_days(distinct)[positions]
    return None if np.isnan(days[present]).any() else days


def compact_days(numbers: Floats) -> Floats:
    """Read each number such as 20200131 as days since 1970, or NaN if it is no date."""
    texts = [f"{v // 10_000:.0f}-{v // 100 % 100:.0f}-{v % 100:g}" for v in numbers]
    return read_dates("", texts, "ymd")


def as_date(day: float) -> str:
    """Write a number of days since 1970 as a date, such as 2020-01-31."""
    return str(np.datetime64(int(day // 1), "D"))


def _days(parts: dict[str, str], order: str, last_year: int, zone: str | None) -> float:
    """Convert a date's parts to days since 1970, or NaN if it is invalid."""
    if "a" in parts:
        parts = parts | dict(zip(order, map(parts.__getitem__, "abc"), strict=True))
    month = parts["m"].lower()
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year = last_year - (last_year - year) % 100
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
    seconds = float(parts["second"] or 0)
    if zone and (parts["utc"] or parts["sign"]) and 1 < year < 9999:
        offset = 60 * int(parts["zone"] or 0) + int(parts["zone_minutes"] or 0)
        ahead = timedelta(minutes=-offset if parts["sign"] == "-" else offset)
        local = (moment - ahead).replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
        seconds += (local.replace(tzinfo=None) - moment).total_seconds()
    return (moment - _EPOCH) / timedelta(days=1) + seconds / 86_400
