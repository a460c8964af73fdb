"""This module saves the stages' results to cache files, and loads them again.

The results are records, which are dataclasses of arrays and plain values. Every file
carries checksums, and nothing is pickled.
"""

import dataclasses
import io
import json
import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from dips.core.checked import once
from dips.core.naming import digest
from dips.core.writing import atomic, write_text
from dips.errors import DipsError

_MAPPED_FROM_BYTES = 2**20  # arrays of at least this size are memory-mapped
_ALIGNMENT = 64
_NPY_MAGIC = 8  # the bytes before an NPY file's header
# Of the ZIP format: two sizes in bytes, and the ID of an extra field for padding.
_LOCAL_HEADER, _ZIP64_FIELD, _PADDING_FIELD = 30, 20, 0xD935
_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, struct.error, NotImplementedError),
    *(KeyError, TypeError, ValueError),
)


class DamagedCacheError(DipsError):
    """This error means that a cache file is corrupt and has to be made again."""

    def __init__(self, path: str | Path) -> None:
        super().__init__(f"{path} is damaged. Run again, and it will be remade.")


def save(path: str | Path, record: Any) -> None:
    """Save a record as an NPZ file: its arrays, and its other values as JSON."""
    arrays: list[np.ndarray] = []
    outline = json.dumps(_outline(record, arrays)).encode()
    named = {f"array_{i}": array for i, array in enumerate(arrays)}
    named["outline"] = np.frombuffer(outline, np.uint8)
    with atomic(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in named.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            # Padded so that the array can be memory-mapped where it lies.
            used = stream.tell() + _LOCAL_HEADER + len(member.filename) + _ZIP64_FIELD
            padding = -(used + 4) % _ALIGNMENT
            member.extra = struct.pack("<HH", _PADDING_FIELD, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as target:
                _write_array(target, np.ascontiguousarray(array))


def _write_array(target: IO[bytes], array: np.ndarray) -> None:
    """Write what `np.save` would, without the copy that it makes for an archive."""
    np.lib.format.write_array_header_1_0(
        target, np.lib.format.header_data_from_array_1_0(array)
    )
    target.write(array.reshape(-1).view(np.uint8).data)


def load(path: str | Path) -> Any:
    """Load the record in an NPZ cache file, after verifying its checksums.

    Large arrays are memory-mapped, so that many jobs share one copy of the cohort.
    """
    arrays = check(path)
    return _rebuilt(json.loads(arrays["outline"].tobytes()), arrays)


def load_item(path: str | Path, at: int) -> Any:
    """Load one item of the tuple in an NPZ cache file, and import no other's code."""
    arrays = check(path)
    return _rebuilt(json.loads(arrays["outline"].tobytes())["tuple"][at], arrays)


def check(path: str | Path) -> dict[str, np.ndarray]:
    """Verify the checksums of an NPZ cache file, and return its arrays by name."""
    with _reading(path), open(path, "rb") as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        names = [f"array_{i}" for i in range(len(members) - 1)] + ["outline"]
        if [member.filename for member in members] != [f"{n}.npy" for n in names]:
            raise ValueError("wrong members")
        return {n: _array(stream, m) for n, m in zip(names, members, strict=True)}


def save_json(path: str | Path, record: Any) -> None:
    """Save a record that holds no arrays as a JSON file, with a checksum."""
    outline = _outline(record, [])
    write_text(path, json.dumps([digest(outline), outline], indent=1))


def load_json(path: str | Path) -> Any:
    """Load the record in a JSON cache file, after verifying its checksum."""
    with _reading(path):
        checksum, outline = json.loads(Path(path).read_bytes())
        if checksum != digest(outline):
            raise ValueError("wrong checksum")
    return _rebuilt(outline, {})


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
    """Report a failure to parse a cache file as a DamagedCacheError."""
    Path(path).open("rb").close()  # so that a missing file is not called damaged
    try:
        yield
    except _SIGNS_OF_DAMAGE as error:
        raise DamagedCacheError(path) from error


def _array(stream: IO[bytes], member: zipfile.ZipInfo) -> Any:
    """Read one array from an NPZ file, after verifying that array's checksum.

    A large array is memory-mapped instead of being copied into memory.
    """
    stream.seek(max(member.header_offset, 0) + _LOCAL_HEADER - 4)
    start = stream.seek(sum(struct.unpack("<HH", stream.read(4))), os.SEEK_CUR)
    if member.file_size < _MAPPED_FROM_BYTES:
        stored = np.frombuffer(stream.read(member.file_size), np.uint8)
        _verified(stored, member)
        return _unpacked(stored).copy()
    stored = np.memmap(stream, np.uint8, "c", start, (member.file_size,))
    once(stream, member.filename, partial(_verified, stored, member))
    return np.asarray(_unpacked(stored))


def _verified(stored: np.ndarray, member: zipfile.ZipInfo) -> str:
    if zlib.crc32(stored.data) != member.CRC:
        raise ValueError("wrong checksum")
    return "whole"


def _unpacked(stored: np.ndarray) -> np.ndarray:
    """Return a view of the array that these bytes of an NPY file hold."""
    (length,) = struct.unpack_from("<H", stored.data, _NPY_MAGIC)
    end = _NPY_MAGIC + 2 + length
    shape, dtype = _header(stored[_NPY_MAGIC:end].tobytes())
    return stored[end:].view(dtype).reshape(shape)


@lru_cache(maxsize=1024)  # parsing takes longer than reading a small array
def _header(text: bytes) -> tuple[tuple[int, ...], np.dtype]:
    shape, _, dtype = np.lib.format.read_array_header_1_0(io.BytesIO(text))
    return shape, dtype


def _outline(value: Any, arrays: list[np.ndarray]) -> Any:
    """Convert a record to values that JSON can hold, setting its arrays aside.

    Each array is appended to `arrays`, and its name takes its place.
    """
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": f"array_{len(arrays) - 1}"}
    if isinstance(value, bytes):
        return {"bytes": _outline(np.frombuffer(value, np.uint8), arrays)}
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: _outline(getattr(value, field.name), arrays)
            for field in dataclasses.fields(value)
        }
        kind = type(value)
        return {"record": f"{kind.__module__}:{kind.__name__}", "fields": fields}
    if isinstance(value, dict):
        return {"mapping": {key: _outline(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": [_outline(item, arrays) for item in value]}
    if isinstance(value, list):
        return [_outline(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


@cache
def _record_class(name: str) -> Any:
    """Import the record class that a cache file names.

    Anything but a dataclass of this package is refused, so that a cache file cannot
    name code to run.
    """
    module, _, attribute = name.partition(":")
    if module.startswith("dips.") and "__" not in name:
        found = getattr(import_module(module), attribute)
        if dataclasses.is_dataclass(found):
            return found
    raise ValueError(f"{name} is not one of this package's records.")


def _rebuilt(outline: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Rebuild a saved record from its JSON outline and its arrays."""
    if not isinstance(outline, dict | list):  # as most are, and matching is slow
        return outline
    match outline:
        case {"array": name}:
            return arrays[name]
        case {"bytes": array}:
            return _rebuilt(array, arrays).tobytes()
        case {"record": name, "fields": fields}:
            return _record_class(name)(**_rebuilt({"mapping": fields}, arrays))
        case {"mapping": mapping}:
            return {key: _rebuilt(item, arrays) for key, item in mapping.items()}
        case {"tuple": items}:
            return tuple(_rebuilt(items, arrays))
        case list():
            return [_rebuilt(item, arrays) for item in outline]
    return outline
