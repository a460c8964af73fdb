"""This module works out which of the files in a results folder dips wrote."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dips.errors import DipsError
from dips.extract.checksum import file_sha256
from dips.outputs.files import (
    CHECKSUMS,
    CONFIG,
    FORMAT_VERSION,
    MANUSCRIPT,
    OPTIONAL_TABLES,
    PROVENANCE,
    REPORT,
    REQUIREMENTS,
    SENSITIVITY,
    SIGNATURE,
    TABLES,
    VERDICT,
)

# The names that dips falls back on if a user's file has the usual one. The earliest
# releases wrote none of these, so users may have such files in a results folder.
SECOND_NAMES = {
    name: f"dips-{name}"
    for name in (CONFIG, REQUIREMENTS, SENSITIVITY, MANUSCRIPT, VERDICT)
}
_FIXED_NAMES = (
    *(REPORT, *TABLES, *OPTIONAL_TABLES, PROVENANCE, CHECKSUMS),
    *(*SECOND_NAMES, *SECOND_NAMES.values()),
)
_FIGURE = r"dips-[a-z0-9_-]+\.(?:svg|pdf|png)"
NAMES = "|".join([*map(re.escape, _FIXED_NAMES), f"figures/{_FIGURE}"])

# Format 1 kept no checksums, so its files are recognised by these patterns of content.
_MARKS = {
    SENSITIVITY: rb"\Aoutcome,subgroup,robustness_value,",
    VERDICT: rb"\Aoutcome,subgroup,check,status,",
    "calibration.csv": rb"\Aoutcome,subgroup,measure,.*,null_mean,",
    "imputations.csv": rb"\Aoutcome,subgroup,estimator,.*,imputation\n",
    "attrition.csv": rb"\Astep,treated,comparator",
    "subgroup_tests.csv": rb"\Aoutcome,column,measure,statistic,",
    ".csv": rb"\Aoutcome,subgroup,",
    ".parquet": rb"(?s)\APAR1.*subgroup",
    ".html": rb"<h2>Provenance</h2>",
    ".svg": rb"<svg",
    ".json": rb'\A{\s*"format_version"',
    ".yaml": rb"\A" + SIGNATURE.encode(),
    ".txt": rb"\A" + SIGNATURE.encode(),
}


def checksum_lines(files: Mapping[str, bytes]) -> bytes:
    """Return the text of checksums.sha256, as `sha256sum --check` reads it."""
    return "".join(
        f"{hashlib.sha256(content).hexdigest()}  {name}\n"
        for name, content in sorted(files.items())
    ).encode()


def recorded(folder: Path) -> dict[str, str]:
    """Read each published file's checksum from checksums.sha256, by the file's name.

    The result is empty if that file is missing, or has a line that dips would not
    write.
    """
    with suppress(OSError, UnicodeError):
        text = (folder / CHECKSUMS).read_text("utf-8")
        lines = re.findall(rf"(?m)^([0-9a-f]{{64}})  ({NAMES})$", text)
        if len(lines) == len(text.splitlines()):
            return {name: checksum for checksum, name in lines}
    return {}


def provenance_in(folder: Path) -> dict[str, Any] | None:
    """Read a folder's provenance.json, or return None if it has none from dips."""
    with suppress(OSError, ValueError):
        match json.loads((folder / PROVENANCE).read_bytes()):
            case {"format_version": int(), "config": {}, "versions": {}} as found:
                return dict(found)
    return None


def readable_provenance(folder: Path) -> dict[str, Any]:
    """Read a folder's provenance.json, refusing one that this dips cannot open."""
    if not (provenance := provenance_in(folder)):
        raise DipsError(
            f"{folder / PROVENANCE} is missing or damaged. Name a results folder."
        )
    if provenance["format_version"] > FORMAT_VERSION:
        raise DipsError(f"{folder} was written by a later dips. Upgrade to open it.")
    return provenance


def present(folder: Path) -> list[str]:
    """List the folder's files that have a name that dips uses, whoever wrote them."""
    figures = [path.name for path in sorted(folder.glob("figures/*"))]
    names = [*_FIXED_NAMES, *(f"figures/{name}" for name in figures)]
    return [
        name
        for name in names
        if re.fullmatch(NAMES, name)
        and ((folder / name).exists() or (folder / name).is_symlink())
    ]


def owned(folder: Path) -> list[str]:
    """List the folder's files that dips wrote and that nobody has changed since.

    In a folder without checksums (format 1), they are recognised by their content.
    """
    files = [name for name in present(folder) if (folder / name).is_file()]
    if checksums := recorded(folder):
        return [
            name
            for name in files
            if name == CHECKSUMS or checksums.get(name) == file_sha256(folder / name)
        ]
    if provenance_in(folder) or any(folder.glob(f"stages/clean-{'?' * 16}.json")):
        return [name for name in files if _bears_the_mark(folder / name)]
    return []


def _bears_the_mark(path: Path) -> bool:
    """Return whether a file's content looks like what dips writes under its name."""
    mark = _MARKS.get(path.name) or _MARKS.get(path.suffix)
    return bool(mark and re.search(mark, path.read_bytes()))
