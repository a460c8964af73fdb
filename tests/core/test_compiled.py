"""Compiled code is cached for the code that it was compiled from."""

import os
import subprocess
import sys

import pytest
from numba.core import caching

from dips.core import compiled
from dips.errors import DipsWarning
from tests.workflow.project import copy_of_the_code


@pytest.fixture
def compiled_probe(tmp_path):
    """Calls a compiled function whose constant is in another file."""
    code = copy_of_the_code(tmp_path) / "dips" / "method" / "smoothing"
    (code / "constant.py").write_text("VALUE = 1\n")
    (code / "probe.py").write_text(
        "from dips.core.compiled import compiled\n"
        "from dips.method.smoothing.constant import VALUE\n"
        "@compiled\ndef probe(x):\n    return x * VALUE\n"
    )

    def call(**environment):
        """Its value, and whether it came from the cache."""
        script = "from dips.method.smoothing.probe import probe as p\n"
        script += "print(p(1), len(p.stats.cache_hits))"
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", script],
            cwd=tmp_path,
            env=os.environ | environment,
        )
        return tuple(map(int, printed.split()))

    return code, call


def test_compiled_code_follows_the_sources_and_the_processor(compiled_probe):
    code, call = compiled_probe
    assert call() == (1, 0)
    (code / "kernels.py").write_text("# an edit that the function cannot reach")
    assert call() == (1, 1)
    (code / "constant.py").write_text("VALUE = 2\n")
    assert call() == (2, 0)
    assert call(NUMBA_CPU_NAME="generic") == (2, 0)
    # A file for each processor, and no index that two could write at once.
    kept = list(code.glob("__pycache__/*probe*.nb?"))
    assert [path.suffix for path in kept] == [".nbc", ".nbc"]
    for path in kept:
        path.write_bytes(path.read_bytes()[:100])
    assert call() == (2, 0)


def test_numbas_own_cache_is_not_used_if_ours_has_no_place(monkeypatch):
    class Moved(caching.FunctionCache):
        def __init__(self, function):
            super().__init__(function)
            del self._cache_file

    monkeypatch.setattr(caching, "FunctionCache", Moved)
    compiled._warn_of_no_cache.cache_clear()
    with pytest.warns(DipsWarning, match="cannot keep compiled code"):
        double = compiled.compiled(lambda x: 2 * x)
    assert double(4) == 8
    assert double.stats.cache_path is None
