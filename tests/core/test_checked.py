"""A large file is checked once in a run, and again if it changes."""

import hashlib
import os

import numpy as np
import pytest

from dips.core import artifacts, checked
from dips.extract.checksum import file_sha256


@pytest.fixture
def _in_a_run(monkeypatch):
    monkeypatch.setenv(checked._FOLDER, "")
    monkeypatch.setattr(checked, "_LARGE_BYTES", 1)
    with checked.share_checks():
        yield


def checks_made(path, times=3):
    made = []
    for _ in range(times):
        with path.open("rb") as file:
            assert checked.once(file, "size", lambda: made.append(1) or "7") == "7"
    return len(made)


def test_only_a_settled_file_in_a_run_is_spared(tmp_path, _in_a_run, monkeypatch):
    (path := tmp_path / "a").write_text("content")
    monkeypatch.setattr(checked, "_SETTLED_SECONDS", 3600)
    assert checks_made(path) == 3
    monkeypatch.setattr(checked, "_SETTLED_SECONDS", -1)
    assert checks_made(path) == 1
    monkeypatch.setenv(checked._FOLDER, str(tmp_path / "on another machine"))
    assert checks_made(path) == 3


def overwrite_unseen(path, at):
    """Change a byte, and keep the file's size, inode and time of modification."""
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        with path.open("r+b") as file:
            file.seek(at)
            file.write(b"?")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_changed_file_is_checked_again(tmp_path, _in_a_run, monkeypatch):
    monkeypatch.setattr(checked, "_SETTLED_SECONDS", -1)
    artifacts.save(path := tmp_path / "a.npz", np.arange(200_000.0))
    first = file_sha256(path)
    assert artifacts.load(path)[-1] == 199_999
    overwrite_unseen(path, 100_000)
    assert first != file_sha256(path) == hashlib.sha256(path.read_bytes()).hexdigest()
    for _ in range(2):
        with pytest.raises(artifacts.DamagedCacheError):
            artifacts.load(path)
