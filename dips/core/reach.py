"""This module finds the code that a module can reach through its imports.

A cache is named for that code, so an edit elsewhere in dips does not discard it. The
imports are read from the text, including those inside functions. Parsing it as Python
would add half a second to every job; a test compares the result with a real parser's.
"""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from dips.core.installation import PACKAGE, SOURCE_ENDINGS, digest_of_sources

_FOR_TYPING_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:(?: .*)?\n)+", re.MULTILINE)
_IMPORT = re.compile(
    r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE
)
# How a package finds an estimator, a learner or the like by its name in the config.
_IMPORTS_A_NEIGHBOUR = re.compile(r'import_module\(\s*f"\{__(?:name|package)__\}\.')


@dataclass(frozen=True)
class Reach:
    """A reach is the files of dips, and the other packages, that some code can use."""

    files: frozenset[Path]
    packages: frozenset[str]  # by the names under which they are imported

    @property
    def digest(self) -> str:
        """Return a digest of the files' present content."""
        # In an order that is the same in a checkout and in a wheel.
        order = sorted(self.files, key=lambda p: (p.name, *p.parts[-2:-1], p.parts))
        return digest_of_sources(order)[:16]


class ImportGraph:
    """This follows imports through dips's files, and reads each file at most once."""

    def __init__(self) -> None:
        self._imports: dict[Path, Reach] = {}

    def reach(self, modules: Iterable[str], scripts: Iterable[Path] = ()) -> Reach:
        """Return all that these modules and scripts import, directly or not."""
        waiting = [*scripts, *(path for name in modules for path in _files_run(name))]
        files, packages = set(waiting), set[str]()
        while waiting:
            if (path := waiting.pop()) not in self._imports:
                self._imports[path] = _imported_by(path)
            waiting += self._imports[path].files - files
            files |= self._imports[path].files
            packages |= self._imports[path].packages
        return Reach(frozenset(files), frozenset(packages))


def _imported_by(path: Path) -> Reach:
    """Return the files and packages that one Python file names in its imports.

    If the file uses its own path, the templates and data files in its folder are
    included.
    """
    if path.suffix != ".py":
        return Reach(frozenset(), frozenset())
    text = _FOR_TYPING_ONLY.sub("", path.read_text("utf-8"))
    modules, packages = set[str](), set[str]()
    for source, names, plain in _IMPORT.findall(text):
        top = (source or plain).partition(".")[0]
        if top == PACKAGE.name:
            modules |= {source or plain}
            modules |= {f"{source}.{name}" for name in re.findall(r"\b[a-z]\w*", names)}
        elif top not in sys.stdlib_module_names:
            packages.add(top)
    files = {file for name in modules for file in _files_run(name)}
    endings = {".py"} if _IMPORTS_A_NEIGHBOUR.search(text) else set()
    endings |= set(SOURCE_ENDINGS) - {".py"} if "Path(__file__)" in text else set()
    files |= {file for ending in endings for file in path.parent.glob(f"[!.]*{ending}")}
    return Reach(frozenset(files), frozenset(packages))


@cache
def _files_run(module: str) -> tuple[Path, ...]:
    """Return the files that importing a module runs: its packages' and its own."""
    place = PACKAGE.parent.joinpath(*module.split("."))
    own = (place / "__init__.py", place.with_suffix(".py"))
    package = module.rpartition(".")[0]
    return *(_files_run(package) if package else ()), *filter(Path.is_file, own)
