"""This module defines the types of the config's values, and how each is read."""

import os
from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
)

from dips.config.choices import (
    CODE_DIFFERENCES,
    FAMILIES,
    PRESETS,
)
from dips.core.time_units import unit_named

_MOST_WINDOWS = 6
_SOME_DAYS: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=1)])


def _text(value: Any) -> Any:
    """Convert a number or a path to text, for a key that takes text.

    YAML and `--config` turn a column called 2019, or the code 1, into a number.
    """
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value) if isinstance(value, int | float) else value


def _list(value: Any) -> Any:
    """Convert a single value, an array or None to a list, for a key that takes one."""
    if value is None:
        return []
    value = _text(value) if getattr(value, "ndim", 0) == 0 else list(value)
    return [value] if isinstance(value, str) else value


def _word(value: Any) -> Any:
    """Trim and lower-case the value of a key that takes one of a few words."""
    return value.strip().lower() if isinstance(value, str) else value


def whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdigit() else value


def one_of(choices: Collection[str]) -> AfterValidator:
    def chosen(value: str) -> str:
        if value not in choices:
            *others, last = map(repr, choices)
            raise ValueError(f"should be {', '.join(others)} or {last}")
        return value

    return AfterValidator(chosen)


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError("should name an encoding, such as utf-8 or cp1252") from None
    return name


def _one_character(delimiter: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError('should be one character, such as ";", or tab or space')
    return delimiter


def _one_start(times: list[Any]) -> list[Any]:
    if times[1:] and not isinstance(times[0], str):
        raise ValueError("should have one start")
    return times


def _distinct_times(times: float | list[float]) -> float | list[float]:
    """Drop a list's repeated times, and give a list of one as that time."""
    if not isinstance(times, list):
        return times
    first, *later = dict.fromkeys(times)
    return [first, *later] if later else first


def _known_unit(word: str) -> str:
    if not (unit := unit_named(word)):
        raise ValueError("should be a unit of time")
    return unit


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (LookupError, ValueError, OSError):
        raise ValueError("should name a time zone, such as America/New_York") from None


def _day_or_column(value: Any) -> str:
    """Write a date as 2020-06-30. Text that starts with no digit names a column."""
    if not (text := str(value).strip())[:1].isdigit():
        return text
    try:
        return datetime.fromisoformat(text).date().isoformat()
    except ValueError:
        raise ValueError(
            "should be a column, or a date with the year first: 2020-06-30"
        ) from None


def _windows(value: Any) -> int | str | list[int | str]:
    """Read a look-back in days, or "all", or a list of those, shortest first."""
    if not isinstance(value, list | tuple):
        return "all" if _word(value) == "all" else _days(value)
    if not 0 < len(value) <= _MOST_WINDOWS:
        raise ValueError(f"should list from 1 to {_MOST_WINDOWS} windows")
    days = sorted({_days(each) for each in value if _word(each) != "all"})
    return [*days, *(["all"] if "all" in map(_word, value) else [])]


def _days(value: Any) -> int:
    return _SOME_DAYS.validate_python(value)


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[Text], BeforeValidator(_list)]
Word = BeforeValidator(_word)
Family = Annotated[Text, Word, one_of(FAMILIES)]
Preset = Annotated[Text, Word, one_of(PRESETS)]
Times = Annotated[
    list[Text | Annotated[list[Text], Field(min_length=1)]],
    BeforeValidator(_list),
    Field(min_length=1, max_length=2),
    AfterValidator(_one_start),
]
TimeUnit = Annotated[str, AfterValidator(_known_unit)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]
DayOrColumn = Annotated[str, BeforeValidator(_day_or_column)]
HeaderRow = Annotated[int, Field(ge=1)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
Delimiter = Annotated[str, AfterValidator(_one_character)]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], Word]
Horizon = Annotated[float, Field(gt=0)]
Horizons = Annotated[
    Horizon | Annotated[list[Horizon], Field(min_length=1)],
    AfterValidator(_distinct_times),
]
Differences = Annotated[
    list[Annotated[Text, Word, one_of(CODE_DIFFERENCES)]], BeforeValidator(_list)
]
Windows = Annotated[int | str | list[int | str], BeforeValidator(_windows)]
Window = Annotated[int | str, BeforeValidator(_windows)]
Days = Annotated[int, Field(ge=0, le=100_000)]
BandwidthMultiple = Annotated[float, Field(ge=0.1, le=100)]


class Strict(BaseModel):
    """A strict model refuses unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
