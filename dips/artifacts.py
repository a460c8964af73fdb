"""Files in and out. Every write is atomic, and nothing is pickled."""

import dataclasses
import json
import os
import struct
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

_MAPPED_FROM_BYTES = 2**20
_ALIGNMENT = 64
_LOCAL_HEADER, _ZIP64_FIELD, _PADDING_FIELD = 30, 20, 0xD935


@contextmanager
def atomic(path: str | Path) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is whole and on the disk."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as stream:
        stream.write(text.encode())


def save(path: str | Path, record: Any) -> None:
    """A record as NPZ: its arrays, and a JSON outline of the rest."""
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
                np.save(target, np.ascontiguousarray(array), allow_pickle=False)


def load(path: str | Path) -> Any:
    """Large arrays are mapped, so that 32 shards share one copy of the cohort."""
    with zipfile.ZipFile(path) as archive:
        arrays = {
            member.filename.removesuffix(".npy"): _array(path, archive, member)
            for member in archive.infolist()
        }
    return _rebuilt(json.loads(arrays["outline"].tobytes()), arrays)


def save_json(path: str | Path, record: Any) -> None:
    """For a record without arrays."""
    write_text(path, json.dumps(_outline(record, []), indent=1))


def load_json(path: str | Path) -> Any:
    return _rebuilt(json.loads(Path(path).read_bytes()), {})


def _array(path: str | Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as source:
        if member.file_size < _MAPPED_FROM_BYTES:
            return np.lib.format.read_array(source, allow_pickle=False)
        np.lib.format.read_magic(source)
        shape, _, dtype = np.lib.format.read_array_header_1_0(source)
        within = source.tell()
    with open(path, "rb") as stream:
        stream.seek(member.header_offset + _LOCAL_HEADER - 4)
        start = sum(struct.unpack("<HH", stream.read(4))) + stream.tell()
    return np.asarray(np.memmap(path, dtype, "c", start + within, shape))


def _outline(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": f"array_{len(arrays) - 1}"}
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


def _record_class(name: str) -> Any:
    """Only one of this package's, so that a cache file cannot name code to run."""
    module, _, attribute = name.partition(":")
    if module.startswith("dips.") and "__" not in name:
        found = getattr(import_module(module), attribute)
        if dataclasses.is_dataclass(found):
            return found
    raise ValueError(f"{name} is not one of this package's records.")


def _rebuilt(outline: Any, arrays: dict[str, np.ndarray]) -> Any:
    match outline:
        case {"array": name}:
            return arrays[name]
        case {"record": name, "fields": fields}:
            return _record_class(name)(**_rebuilt({"mapping": fields}, arrays))
        case {"mapping": mapping}:
            return {key: _rebuilt(item, arrays) for key, item in mapping.items()}
        case {"tuple": items}:
            return tuple(_rebuilt(items, arrays))
        case list():
            return [_rebuilt(item, arrays) for item in outline]
    return outline
