"""This module replaces one set of files with another, wholly or not at all.

The new files are first written to a scratch folder. The old ones are then moved out
before any new one is moved in, so the two sets are never mixed. A journal lists both
sets, so that a swap that was cut short can be undone.
"""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from dips.core.writing import atomic, write_text

_JOURNAL = "journal.json"


def swap(
    folder: Path, scratch: Path, old: Iterable[str], new: Mapping[str, bytes]
) -> None:
    """Replace a folder's `old` files with the `new` ones, as one set.

    If that fails part of the way through, the old files are put back.
    """
    names = {"old": list(old), "new": list(new)}
    try:
        for name, content in new.items():
            with atomic(scratch / "new" / name) as stream:
                stream.write(content)
        write_text(scratch / _JOURNAL, json.dumps(names))
        for source, target in _moves(folder, scratch, names):
            _move(source, target)
        (scratch / _JOURNAL).unlink()
    finally:
        settle(folder, scratch)


def settle(folder: Path, scratch: Path) -> None:
    """Undo any unfinished replacement of files, and delete its scratch folder."""
    if (scratch / _JOURNAL).exists():
        names = json.loads((scratch / _JOURNAL).read_bytes())
        for source, target in reversed(_moves(folder, scratch, names)):
            if target.exists() and not source.exists():
                _move(target, source)
        (scratch / _JOURNAL).unlink()
    if scratch.exists():
        shutil.rmtree(scratch)


def _moves(
    folder: Path, scratch: Path, names: Mapping[str, list[str]]
) -> list[tuple[Path, Path]]:
    """List a file swap's (source, target) moves: the old files out, then the new in."""
    out = [(folder / name, scratch / "old" / name) for name in names["old"]]
    return out + [(scratch / "new" / name, folder / name) for name in names["new"]]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)  # a rename, unless figures/ links to another disk
