"""This module applies the changes under `variants` to a study's keys.

A variant is the user's own config with some keys changed, so that the defaults which
follow those keys follow in the variant too. A resolved config, such as a results
folder's, no longer shows which of its keys were defaults. Each of its variants
therefore lists, under `implied`, the keys that came to differ from the study's.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from pathlib import PurePath
from typing import Any

from pydantic import ValidationError

from dips.config.chart_review import freed_surrogates
from dips.config.cohort import as_given
from dips.config.keys import Config
from dips.core.naming import name_key
from dips.errors import DipsError, Problems, suggestion

IMPLIED = "implied"
# The keys that a variant cannot change, each with the reason and what to do instead.
_OF_THE_WHOLE_STUDY = {
    "results": "all variants share the study's folder. Remove it",
    "variants": "variants do not nest. Give each its own name under the study's",
    "min_cell": "all variants are masked together. Set it at the top level",
    "level": "all intervals are shown in one table. Set it at the top level",
    "title": "there is one report. Set it at the top level",
}
# What the user gives for these keys may be only a part, which `omop` completes.
_COMPLETED_BY_OMOP = ("omop", "codes", "code_names", "code_hierarchy", "cohort")

Parse = Callable[[Mapping[str, Any], str], Config]


def resolved_variants(
    values: Mapping[str, Any], study: Config, where: str, parse: Parse
) -> dict[str, dict[str, Any]]:
    """Validate each variant as a config of its own, and add its `implied` keys.

    `values` are the keys that `study` was parsed from, by the function `parse`.
    """
    problems, resolved = Problems(), {}
    given, study = study.variants, study.model_copy(update={"variants": {}})
    for name, keys in given.items():
        place = f"{where}: in the variant {name!r}"
        with problems.gathering():
            keys = _as_json(keys, place)
            if faults := [*_faults(name, keys, study)]:
                raise DipsError(*(f"{place}: {fault}" for fault in faults))
            own = parse(_changed(values, keys), place)
            for fault in freed_surrogates(study, own):
                raise DipsError(f"{place}: {fault}")
            resolved[name] = _with_implied(given_changes(keys), study, own)
    problems.raise_any()
    return resolved


def given_changes(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a variant's keys as the user gave them."""
    return {key: value for key, value in keys.items() if key != IMPLIED}


def config_of(study: Config, keys: Mapping[str, Any]) -> Config:
    """Return the whole config of a variant, from the resolved study and its keys."""
    values = _changed(study.model_dump(mode="json"), keys)
    return Config.model_validate({k: v for k, v in values.items() if v is not None})


def _changed(values: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study's keys with a variant's changes, and then its implied keys."""
    changes = given_changes(keys)
    # A key that the user adds to a resolved variant must not be overruled.
    implied = {
        key: value
        for key, value in (keys.get(IMPLIED) or {}).items()
        if changes.get(key) is None or key in _COMPLETED_BY_OMOP
    }
    study = as_given(values) | {"variants": None}
    changed = {key: _merged(study.get(key), value) for key, value in changes.items()}
    return study | changed | implied


def _merged(old: Any, new: Any) -> Any:
    """Lay one value over another. Mappings merge, and anything else is replaced.

    An entry that is null is removed, and an empty mapping removes them all.
    """
    if not (isinstance(old, Mapping) and isinstance(new, Mapping) and new):
        return new
    places = {_entry_for(name, old): name for name in new}
    merged = {
        places.get(key, key): _merged(value, new[places[key]])
        if key in places
        else value
        for key, value in old.items()
    }
    merged |= {name: value for name, value in new.items() if name not in merged}
    return {name: value for name, value in merged.items() if value is not None}


def _entry_for(name: str, mapping: Mapping[Any, Any]) -> Any:
    """Find a mapping's key for a name, ignoring case and spaces as for any column."""
    alike = (key for key in mapping if name_key(str(key)) == name_key(name))
    return name if name in mapping else next(alike, None)


def _with_implied(
    changes: dict[str, Any], study: Config, own: Config
) -> dict[str, Any]:
    """Add to a variant's changes the fewest keys that make the resolved study `own`."""
    wanted = own.model_dump(mode="json")
    before, after = as_given(study.model_dump(mode="json")), as_given(wanted)
    implied = {
        key: after.get(key)
        for key in Config.model_fields
        if key != "variants" and (key in changes or before.get(key) != after.get(key))
    }
    for key in changes:
        fewer = {name: value for name, value in implied.items() if name != key}
        with suppress(ValidationError):
            rebuilt = config_of(study, changes | {IMPLIED: fewer})
            if rebuilt.model_dump(mode="json") == wanted:
                implied = fewer
    keys = changes | ({IMPLIED: implied} if implied else {})
    assert config_of(study, keys).model_dump(mode="json") == wanted
    return keys


def _as_json(value: Any, place: str) -> Any:
    """Convert a caller's paths, arrays and dates to what a config file can hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(each, place) for key, each in value.items()}
    if isinstance(value, list | tuple | set):
        return [_as_json(each, place) for each in value]
    if isinstance(value, PurePath | date):
        return str(value)
    if not isinstance(value, str | int | float | None):
        raise DipsError(
            f"{place}: a {type(value).__name__} cannot be a key's value. For other "
            "data, save them and set `input` to the file's path."
        )
    return value


def _faults(name: str, keys: dict[str, Any], study: Config) -> Iterator[str]:
    """Yield a sentence for each fault that validating the changed config would miss."""
    changes, resolved = given_changes(keys), study.model_dump(mode="json")
    if not name.strip():
        yield "it has no name. Give it one."
    if not changes:
        yield "it changes nothing. Give it a key, such as `trim: 0.05`, or remove it."
    if not isinstance(keys.get(IMPLIED) or {}, dict):
        yield f"`{IMPLIED}` is for dips to write. Remove it."
    for key, value in changes.items():
        if key in _OF_THE_WHOLE_STUDY:
            yield f"`{key}` cannot differ, since {_OF_THE_WHOLE_STUDY[key]}."
        elif key in resolved:
            yield from _idle_nulls(key, value, resolved[key])
        elif value is None:
            yield f"`{key}` is not a known key.{suggestion(key, resolved)}"


def _idle_nulls(key: str, new: Any, old: Any) -> Iterator[str]:
    """Yield a sentence for each null that removes nothing, as a misspelt one would."""
    if not (isinstance(new, dict) and isinstance(old, dict)):
        return
    for name, value in new.items():
        if (entry := _entry_for(name, old)) is not None:
            yield from _idle_nulls(name, value, old[entry])
        elif value is None:
            advice = suggestion(name, old) or " Give it a value, or leave it out."
            yield f"`{key}` has no entry {name!r} to remove.{advice}"
