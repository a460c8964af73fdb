"""This module compiles loops with Numba, and caches the machine code on disk.

Numba's own cache is not used. It notices edits only to a function's file, not to what
that calls, and processes that write its index at once can leave one function's code
under another's name. Numba has no public way to replace that cache, so `_keep` uses
parts of it that may move, and pyproject.toml caps its version.
"""

import pickle
import sys
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from dips.core.naming import digest
from dips.core.reach import ImportGraph
from dips.core.writing import atomic
from dips.errors import DipsWarning

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums vectorise; the flags that assume away NaN and infinity stay off.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
_IMPORTS = ImportGraph()


def compiled(function: Function) -> Function:
    """Compile a function at its first call, or load the code of an earlier run."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    try:
        _keep(dispatcher, function)
    except RuntimeError:  # neither the package's folder nor the home is writable
        pass
    except (ImportError, AttributeError, TypeError):
        _warn_of_no_cache()
    return cast(Function, dispatcher)


def _keep(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a compiled function dips's cache, or raise if Numba has no place for it."""
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps

    kept: Any = FunctionCache(function)
    # Setting an attribute that Numba no longer reads would leave its own cache in use.
    if not (hasattr(kept, "_cache_file") and hasattr(dispatcher, "_cache")):
        raise AttributeError
    name = f"{function.__module__}.{function.__name__}"
    code = _digest_of_reach(function.__module__)
    kept._cache_file = _OneFileEach(Path(kept.cache_path), name, code, dumps)
    dispatcher._cache = kept


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"dips cannot keep compiled code with Numba {numba.__version__}, so every job "
        "compiles it again. The results are the same. Install the version that dips "
        "requires: see `pip check`.",
        DipsWarning,
        stacklevel=1,
    )


@cache
def _digest_of_reach(module: str) -> str:
    """Return a digest of a module's file and of all the files that it imports."""
    return _IMPORTS.reach([module]).digest


class _OneFileEach:
    """This cache keeps each compiled version of a function in a checksummed file.

    Numba gives it a key that holds the argument types, the processor and its features.
    """

    def __init__(
        self, folder: Path, name: str, code: str, dumps: Callable[[Any], bytes]
    ) -> None:
        self.folder, self.name, self.code, self.dumps = folder, name, code, dumps

    def _path(self, key: Any) -> Path:
        target = digest(repr(key), numba.__version__, sys.version)
        return self.folder / f"{self.name}-{self.code}-{target}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[4:] and stored[:4] == _checksum(stored[4:]):
                stored_key, code = pickle.loads(stored[4:])
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = self.dumps((key, code))
        with suppress(OSError):
            with atomic(self._path(key)) as stream:
                stream.write(_checksum(content) + content)
            for path in self.folder.glob(f"{self.name}-*.nbc"):
                if self.code not in path.name:
                    path.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
