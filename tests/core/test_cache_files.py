"""Cache files are whole, checked, and can name no code to run."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips import DipsError
from dips.core import artifacts
from dips.core.naming import digest
from dips.core.writing import atomic
from tests.helpers import numeric_cohort


@given(st.integers(0, 10**9), st.integers(0, 7), st.booleans())
def test_a_damaged_cache_is_never_read_as_another(tmp_path_factory, at, bit, is_cut):
    path = tmp_path_factory.mktemp("cache") / "a.npz"
    record = {"large": np.arange(140_000.0), "small": np.arange(3), "text": b"abc"}
    artifacts.save(path, record)
    content = bytearray(path.read_bytes())
    at = (
        (at % 1200 - 900) % len(content) if at % 4 else at % len(content)
    )  # its headers
    content[at] ^= 1 << bit
    path.write_bytes(content[:at] if is_cut else content)
    try:
        np.testing.assert_equal(artifacts.load(path), record)
    except DipsError as error:
        assert f"{path} is damaged" in str(error)


def test_a_large_stage_file_is_mapped_aligned_and_still_plain_npz(tmp_path):
    cohort = numeric_cohort(n=30_000)
    artifacts.save(tmp_path / "a.npz", cohort)
    loaded = artifacts.load(tmp_path / "a.npz")
    assert isinstance(loaded.x.base, np.memmap)
    assert loaded.x.ctypes.data % 64 == 0
    assert loaded.terms == cohort.terms
    np.testing.assert_array_equal(loaded.x, cohort.x)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["array_0"], cohort.x)


def test_a_cache_file_can_name_only_this_packages_records(tmp_path):
    for name in "os:system", "dips.core.artifacts:write_text":
        outline = {"record": name, "fields": {}}
        (tmp_path / "a.json").write_text(json.dumps([digest(outline), outline]))
        with pytest.raises(ValueError, match="not one of this package's records"):
            artifacts.load_json(tmp_path / "a.json")


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="full"), atomic(tmp_path / "a") as stream:
        stream.write(b"half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
