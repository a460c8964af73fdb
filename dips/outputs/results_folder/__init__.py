"""A results folder: whose it is, and how its published files are replaced."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from dips.core.naming import digest
from dips.core.writing import write_text
from dips.errors import DipsError, listing
from dips.outputs.files import CHECKSUMS, FORMAT_VERSION, OPTIONAL_TABLES
from dips.outputs.results_folder import ledger, lock
from dips.outputs.results_folder.swap import settle, swap


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    @property
    def _private(self) -> Path:
        return self.path / lock.PRIVATE

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For a whole run. Puts back any files that a killed one was replacing."""
        with lock.locked(self.path):
            with self._swapping():
                pass
            yield

    @contextmanager
    def _swapping(self) -> Iterator[Path]:
        """A job can outlive its run, and the run's lock, so this has its own."""
        self._private.mkdir(parents=True, exist_ok=True)
        with FileLock(self._private / "swap.lock"):
            settle(self.path, self._private / "swap")
            yield self._private / "swap"

    def claim(self, config: Mapping[str, Any]) -> list[str]:
        """Refuse a folder that is not ours to write in; else, what to warn of."""
        _, names = self._inventory([n for n, k in OPTIONAL_TABLES.items() if config[k]])
        notices = [
            f"{self.path / usual} is not dips's, and is left alone. The run's own goes "
            f"to {second}."
            for usual, second in names.items()
        ]
        earlier = (ledger.provenance_in(self.path) or {}).get("config")
        if earlier and not _continues(earlier, config):
            notices.append(
                f"{self.path} holds another study, of {earlier.get('treatment')!r} on "
                f"{listing(earlier.get('outcome', []))}, which this one replaces. To "
                "keep both, give each its own `results`."
            )
        return notices

    def _inventory(self, written: Collection[str]) -> tuple[list[str], dict[str, str]]:
        """Our files, and the names to use in place of those that a user's have."""
        provenance = ledger.provenance_in(self.path)
        if provenance and provenance["format_version"] > FORMAT_VERSION:
            raise DipsError(
                f"{self.path} was written by a later dips. Upgrade, or set another "
                "`results`."
            )
        ours = ledger.owned(self.path)
        others = [name for name in ledger.present(self.path) if name not in ours]
        others = [
            name for name in others if name in written or name not in OPTIONAL_TABLES
        ]
        names = {a: b for a, b in ledger.SECOND_NAMES.items() if a in others}
        if blocking := [name for name in others if name not in names]:
            raise DipsError(
                f"{self.path} holds {listing(blocking)}, which dips did not write or "
                "which changed after it did, and dips will not overwrite that. Move or "
                "delete it, or set another `results`."
            )
        return ours, names

    def publish(self, files: Mapping[str, bytes], key: str | None = None) -> None:
        """`key` names all that the files depend on, for `holds`."""
        with self._swapping() as scratch:
            ours, names = self._inventory(files)
            files = {names.get(name, name): each for name, each in files.items()}
            swap(
                self.path,
                scratch,
                ours,
                files | {CHECKSUMS: ledger.checksum_lines(files)},
            )
            write_text(self._private / "published", self._stamp(key))

    def files(self) -> list[str]:
        return ledger.owned(self.path)

    def withdraw(self, names: list[str]) -> None:
        """`names` are from `files`."""
        for name in names:
            (self.path / name).unlink(missing_ok=True)
        with suppress(OSError):
            (self.path / "figures").rmdir()

    def holds(self, key: str) -> bool:
        """Whether the files published under this key are all here, unchanged."""
        with suppress(OSError, UnicodeError):
            if (self._private / "published").read_text() == self._stamp(key):
                return set(ledger.recorded(self.path)) <= set(ledger.owned(self.path))
        return False

    def _stamp(self, key: str | None) -> str:
        return digest(key, ledger.recorded(self.path))


def _continues(earlier: Mapping[str, Any], config: Mapping[str, Any]) -> bool:
    """An added outcome loses nothing."""
    outcomes_kept = set(earlier.get("outcome", [])) <= set(config["outcome"])
    return earlier.get("treatment") == config["treatment"] and outcomes_kept
