"""This module replaces the key `omop` with the tables that its folder holds.

The columns named here are the same in versions 5.3 and 5.4 of the OMOP Common Data
Model. The folder is looked at once, so a result's config names every file that it used.
"""

import glob
import gzip
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dips.config.cohort import AGE
from dips.errors import DipsError, listing

NONE = "none"  # in place of a table or its `file`, this leaves the table out
_FORMATS = ("", "csv", "tsv", "txt", "parquet", "pq", "feather", "sas7bdat")
_PACKINGS = ("gz", "bz2", "xz", "zst", "zip", "snappy")
_LONGEST_HEADER = 4096  # bytes

# By the name that dips gives it: each table's file, and the file to use without that.
_CODE_TABLES: dict[str, dict[str, dict[str, str]]] = {
    "conditions": {
        "condition_occurrence": {
            "code": "condition_concept_id",
            "date": "condition_start_date",
        },
        "condition_era": {
            "code": "condition_concept_id",
            "date": "condition_era_start_date",
        },
    },
    "drugs": {
        "drug_exposure": {
            "code": "drug_concept_id",
            "date": "drug_exposure_start_date",
            "end": "drug_exposure_end_date",
            "days_supply": "days_supply",
        },
        "drug_era": {
            "code": "drug_concept_id",
            "date": "drug_era_start_date",
            "end": "drug_era_end_date",
        },
    },
    "procedures": {
        "procedure_occurrence": {
            "code": "procedure_concept_id",
            "date": "procedure_date",
        }
    },
    "measurements": {
        "measurement": {"code": "measurement_concept_id", "date": "measurement_date"}
    },
    "observations": {
        "observation": {"code": "observation_concept_id", "date": "observation_date"}
    },
    "devices": {
        "device_exposure": {
            "code": "device_concept_id",
            "date": "device_exposure_start_date",
            "end": "device_exposure_end_date",
        }
    },
}
_OF_A_COHORT: dict[str, tuple[str, dict[str, Any]]] = {
    "persons": ("person", {"id": "person_id", "birth": "year_of_birth"}),
    "observation": (
        "observation_period",
        {
            "id": "person_id",
            "start": "observation_period_start_date",
            "end": "observation_period_end_date",
        },
    ),
    "deaths": ("death", {"id": "person_id", "date": "death_date"}),
}
_OF_CODES: dict[str, tuple[str, dict[str, Any]]] = {
    "code_names": ("concept", {"code": "concept_id", "name": "concept_name"}),
    "code_hierarchy": (
        "concept_ancestor",
        {
            "ancestor": "ancestor_concept_id",
            "descendant": "descendant_concept_id",
            "complete": True,
        },
    ),
}
_EVERY_TABLE = {
    *(table for choices in _CODE_TABLES.values() for table in choices),
    *(table for table, _ in (_OF_A_COHORT | _OF_CODES).values()),
}


def is_omop_folder(path: Path) -> bool:
    """Return whether a folder has OMOP's table of persons, and another of OMOP's."""
    found = _candidates(path) if path.is_dir() else {}
    return "person" in found and len(found) > 1


def with_omop_tables(values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Return a config with the tables of its `omop` folder, in place of that key.

    The keys that the config gives for a table are laid over those of the folder's.
    """
    values = dict(values)
    if not isinstance(values.get("omop"), str | os.PathLike):
        return values
    name = os.fspath(values.pop("omop"))
    try:
        files = _files_in(name)
        values["codes"] = _code_tables(values.get("codes") or [], files)
        values |= _filled(values, _OF_CODES, files)
        if isinstance(cohort := values.get("cohort"), dict):
            values["cohort"] = cohort | _filled(cohort, _OF_A_COHORT, files)
            for key in "persons", "observation":
                if not values["cohort"][key]:
                    raise DipsError(
                        f"which has no {_OF_A_COHORT[key][0]} table with rows. Export "
                        f"it there, or name its `file` under the cohort's `{key}`."
                    )
            if values.get("covariates") is None:
                values["covariates"] = [AGE, "gender_concept_id"]
    except DipsError as error:
        raise DipsError(f"{where}: `omop` is {name!r}, {error}") from None
    return values


def _filled(
    given: Mapping[str, Any],
    tables: Mapping[str, tuple[str, dict[str, Any]]],
    files: Mapping[str, str],
) -> dict[str, Any]:
    """Return each of these tables' keys, or None for a table that is not there."""
    found: dict[str, Any] = {}
    for key, (table, columns) in tables.items():
        own = given.get(key) or {}
        if not isinstance(own, dict):
            found[key] = None if _is_none(own) else own
        elif _is_none(own.get("file")):
            found[key] = None
        elif table in files or own:
            of_folder = {"file": files[table]} if table in files else {}
            found[key] = of_folder | columns | own
        else:
            found[key] = None
    return found


def _code_tables(given: Any, files: Mapping[str, str]) -> Any:
    """Return the folder's code tables, amended by name, and then any others."""
    given = [given] if isinstance(given, dict) else given
    if not (isinstance(given, list) and all(isinstance(e, dict) for e in given)):
        return given  # for the config's own error
    tables, others = [], [*given]
    for name, choices in _CODE_TABLES.items():
        present = [table for table in choices if table in files]
        table = next(iter(present or choices))
        keys = {"name": name, "id": "person_id", "system": NONE, "separator": NONE}
        keys |= choices[table] | ({"file": files[table]} if present else {})
        own = [each for each in given if each.get("name") == name]
        others = [each for each in others if each not in own]
        tables += [keys | each for each in own or [{}] * bool(present)]
    if not (tables := [t for t in (*tables, *others) if not _is_none(t.get("file"))]):
        raise DipsError(
            "which has no table of codes with rows, such as drug_exposure.csv or "
            "CONDITION_OCCURRENCE.parquet. Name the folder that holds those files."
        )
    return tables


def _is_none(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == NONE


def _files_in(folder: str) -> dict[str, str]:
    """Map each OMOP table that has rows in this folder to its `file`."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise DipsError(
            "but there is no such folder. A relative path starts at the working "
            "directory."
        )
    files = {}
    for table, (first, *others) in _candidates(path).items():
        if others:
            raise DipsError(
                f"which has the table {table} more than once: "
                f"{listing(each.name for each in (first, *others))}. Keep one there."
            )
        file = Path(folder, first.name)
        if first.is_dir() and (parts := sorted(first.glob("*.[cC][sS][vV]*"))):
            files[table] = f"{glob.escape(str(file))}/*{parts[0].suffix}"
        elif _has_rows(first):
            files[table] = str(file)
    return files


def _candidates(folder: Path) -> dict[str, list[Path]]:
    """List the folder's files that are named for each table, in any letter case."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        table, *endings = path.name.lower().split(".")
        kind = ".".join(each for each in endings if each not in _PACKINGS)
        if table in _EVERY_TABLE and kind in _FORMATS:
            found.setdefault(table, []).append(path)
    return found


def _has_rows(path: Path) -> bool:
    """Return whether a table has any row. An export holds the unused tables too."""
    if path.is_dir():
        return any(path.iterdir())
    with suppress(
        OSError, ValueError, EOFError
    ):  # the table's reader will say what is wrong
        with path.open("rb") as stream:
            start = stream.read(_LONGEST_HEADER)
        if start.startswith(b"PAR1"):
            import pyarrow.parquet  # which is slow to import

            return bool(pyarrow.parquet.read_metadata(path).num_rows)
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as packed:
                start = packed.read(_LONGEST_HEADER)
        elif path.suffix.lower() not in (".csv", ".tsv", ".txt"):
            return True
        return len(start.replace(b"\0", b"").strip().splitlines()) > 1
    return True
