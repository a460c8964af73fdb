"""The SHA-256 of an extract."""

import hashlib
from pathlib import Path


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def input_sha256(name: str) -> str | None:
    """Of a file's bytes, or of a folder's names and files. None if it is unreadable."""
    path = Path(name).expanduser()
    try:
        if not path.is_dir():
            return file_sha256(path)
        files = [file for file in sorted(path.rglob("*")) if file.is_file()]
        listed = [f"{file_sha256(file)}  {file.relative_to(path)}\n" for file in files]
        return hashlib.sha256("".join(listed).encode()).hexdigest()
    except OSError:
        return None  # `clean` will say what is wrong
