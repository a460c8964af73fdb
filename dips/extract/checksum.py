"""This module computes the SHA-256 checksums of an extract and its code tables."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dips.core.checked import once
from dips.core.globs import is_file_glob, names_under_glob, paths_named
from dips.errors import DipsError


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return once(
            stream, "sha256", lambda: hashlib.file_digest(stream, "sha256").hexdigest()
        )


def files_under(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield every file in or below a folder, in sorted order, or a lone file itself.

    Symbolic links are followed. The Parquet reader lists a folder this way too, so the
    checksum covers whatever it reads. `above` holds the folders already entered, which
    stops a loop of links.
    """
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in above:
        for child in sorted(path.iterdir()):
            yield from files_under(child, (*above, path.resolve()))


def label_catalogs(name: str) -> list[Path]:
    """List the SAS catalogue files that lie beside a .sas7bdat extract.

    SAS keeps value labels in those files. For any other format the list is empty.
    """
    is_sas = name.lower().endswith(".sas7bdat")
    return sorted(Path(name).expanduser().parent.glob("*.sas7bcat")) if is_sas else []


def input_sha256(name: str) -> str | None:
    """Return the SHA-256 of an input file, folder or glob, or None if it is unreadable.

    A folder's or a glob's checksum covers the names and the contents of its files.
    """
    if not name:  # the extract is a data frame, or is built
        return None
    try:
        if not is_file_glob(name):
            return _path_sha256(Path(name).expanduser())
        matches = names_under_glob(name).items()
        return _list_sha256((_path_sha256(match), own) for own, match in matches)
    except OSError:
        return None  # `clean` will say what is wrong


def _path_sha256(path: Path) -> str:
    if not path.is_dir():
        return file_sha256(path)
    files = files_under(path)
    return _list_sha256((file_sha256(file), file.relative_to(path)) for file in files)


def _list_sha256(files: Iterable[tuple[str, object]]) -> str:
    """Return the SHA-256 of files' checksums and names, as `sha256sum` lists them."""
    listed = "".join(f"{sha256}  {name}\n" for sha256, name in files)
    return hashlib.sha256(listed.encode()).hexdigest()


@contextmanager
def unchanged(*names: str) -> Iterator[None]:
    """Raise an error if any of the named files changes during the `with` block.

    A checksum taken in the block is then certain to be of the bytes that are read in
    it.
    """
    before = {name: _stamps(name) for name in names if name}
    yield
    for name, stamps in before.items():
        if _stamps(name) != stamps:
            raise DipsError(
                f"{name} changed while it was being read. Run again once it has been "
                "written in full."
            )


def _stamps(name: str) -> list[tuple[object, ...]]:
    """Return the path, inode, size and change time of each file of an input.

    Comparing two such lists shows whether the input was modified. The change time shows
    even an edit that was undone, and cannot be set back.
    """
    with suppress(OSError):
        files = [file for path in paths_named(name) for file in files_under(path)]
        found = [(file, file.stat()) for file in (*files, *label_catalogs(name))]
        return [(file, s.st_ino, s.st_size, s.st_ctime_ns) for file, s in found]
    return []
