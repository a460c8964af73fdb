"""This module finds, for `dips verify`, the files that a result was made from."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from dips.config.changes import IMPLIED, config_of
from dips.config.lookup import table_name
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.globs import names_under_glob, paths_named
from dips.errors import DipsError, listing
from dips.extract.checksum import input_sha256

_NAME_FILES = ("input", "codes", "code_names", "code_hierarchy", "cohort")


def find_inputs(
    results: Path, published: dict[str, Any], given: str | None
) -> tuple[dict[str, Any], bool]:
    """Find the extract and every table, and compare them with their checksums.

    Return the config's keys that name them, with the paths that they have now, and
    whether all are unchanged. `given` is the value of `--input`.
    """
    config, are_same = deepcopy(published["config"]), True
    if cohort := config.get("cohort"):
        beside = Path(given).expanduser() if given else None
        if beside and not beside.is_dir():
            raise DipsError(
                f"{given} is no folder. Give the one that holds the tables."
            )
    else:
        extract = _extract(results, published, given)
        are_same, beside = _check_extract(extract, published), extract.parent
        config["input"] = str(extract.absolute())
    recorded = zip(config.get("codes", []), published.get("codes", []), strict=True)
    for keys, counts in recorded:
        path = _table(keys, counts["sha256"], results, beside)
        is_same = _has_checksum("Codes", path, counts["sha256"])
        if not is_same and (then := counts.get("files")):
            _say_how_matches_differ(then, [*names_under_glob(str(path))])
        # A glob can be named for its folder, which may be another one now.
        keys |= {"file": str(path.absolute()), "name": counts["name"]}
        are_same &= is_same
    for key, sha256 in published.get("tables", {}).items():
        keys = config.get(key) or cohort[key]
        path = _table(keys, sha256, results, beside)
        are_same &= _has_checksum("Table", path, sha256)
        keys["file"] = str(path.absolute())
    if config.get("variants"):
        config["variants"], same = _of_variants(results, published, config, beside)
        are_same &= same
    return config, are_same


def _of_variants(
    results: Path, published: dict[str, Any], now: dict[str, Any], beside: Path | None
) -> tuple[dict[str, Any], bool]:
    """Return `variants` with their files' present paths, and if all are unchanged.

    `now` is the main study's config, with its own files found.
    """
    study = parse_config(published["config"], needs_input=False)
    then, moved = (
        CleanSettings.from_values(c).files for c in (published["config"], now)
    )
    paths, variants, are_same = dict(zip(then, moved, strict=True)), {}, True
    for record in published["variants"]:
        keys = study.variants[record["name"]]
        own = config_of(study, keys).model_dump(mode="json")
        for name in CleanSettings.from_values(own).files:
            if name in paths:
                continue
            # A variant that was not fitted has no checksums, and may lack its file.
            sha256 = record["sha256"].get(name)
            path = _found(name, sha256, results, beside)
            if sha256:
                path = path or _table({"file": name}, sha256, results, beside)
                are_same &= _has_checksum("Variant", path, sha256)
            paths[name] = str(path.absolute()) if path else name
        for table in own["codes"]:
            table["name"] = table_name(table)
        blocks = (
            own["code_names"],
            own["code_hierarchy"],
            *(own["cohort"] or {}).values(),
        )
        for table in *own["codes"], *blocks:
            if isinstance(table, dict):
                table["file"] = paths[table["file"]]
        own["input"] = None if own["cohort"] else paths[own["input"] or ""]
        located = {key: own[key] for key in _NAME_FILES}
        implied = keys.get(IMPLIED, {}) | located
        variants[record["name"]] = keys | {"input": own["input"], IMPLIED: implied}
    return variants, are_same


def say(subject: str, finding: str) -> None:
    print(f"{subject + ':':<9}{finding}", flush=True)


def _extract(results: Path, published: dict[str, Any], given: str | None) -> Path:
    """Find the extract that the results were made from, or the one that `--input`
    names.

    A relative path in the results began at a working directory, often one above them.
    """
    name = given or published["config"].get("input")
    if not name:
        raise DipsError(
            f"{results} was made from a data frame. Save that as Parquet, and name the "
            "file with --input."
        )
    starts = [Path()] if given else [Path(), *results.absolute().parents]
    places = [start / Path(name).expanduser() for start in starts]
    if not (found := _best_of(places, published["input_sha256"])):
        raise DipsError(f"{name}: no such file. Give the extract's path with --input.")
    return found


def _best_of(places: list[Path], sha256: str | None) -> Path | None:
    """Return the first path with this checksum, or else the first that exists."""
    found = [p for p in dict.fromkeys(places) if paths_named(str(p))[0].exists()]
    if len(found) < 2:
        return next(iter(found), None)
    same = (place for place in found if input_sha256(str(place)) == sha256)
    return next(same, found[0])


def _table(
    keys: dict[str, Any], sha256: str | None, results: Path, beside: Path | None
) -> Path:
    """Find one table's file, where the config says or else in the folder `beside`."""
    if not (path := _found(keys["file"], sha256, results, beside)):
        raise DipsError(
            f"{Path(keys['file']).expanduser()}: no such file. Put that table beside "
            "the extract, or for a built cohort give the tables' folder with --input."
        )
    return path


def _found(
    file: str, sha256: str | None, results: Path, beside: Path | None
) -> Path | None:
    name = Path(file).expanduser()
    places = [start / name for start in (Path(), *results.absolute().parents)]
    if beside:  # a glob may be of the files in a folder of its own
        places += [beside / name.name, beside / name.parent.name / name.name]
    return _best_of(places, sha256)


def _say_how_matches_differ(then: list[str], now: list[str]) -> None:
    """Print the files that a glob has begun or ceased to match since the run."""
    for change, names in ("new", {*now} - {*then}), ("missing", {*then} - {*now}):
        if names:
            say("Codes", f"{change} since the run: {listing(sorted(names))}")


def _check_extract(path: Path, published: dict[str, Any]) -> bool:
    recorded = published.get("input_sha256")
    if recorded is None:
        say("Extract", "no checksum was recorded, since it was a data frame")
        return True
    return _has_checksum("Extract", path, recorded)


def _has_checksum(subject: str, path: Path, recorded: str | None) -> bool:
    is_same = input_sha256(str(path)) == recorded
    say(subject, f"{path} {'has' if is_same else 'does NOT have'} the recorded SHA-256")
    return is_same
