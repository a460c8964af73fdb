"""This package publishes a study's files in its results folder.

It lets one run write at a time, overwrites only files that dips wrote, and replaces
them as one set.
"""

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
    """A results folder is the directory in which a study's files are published."""

    path: Path

    @property
    def _private(self) -> Path:
        return self.path / lock.PRIVATE

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder's lock, which keeps other runs out, for a whole run.

        On entry, any files that a killed run was replacing are put back.
        """
        with lock.locked(self.path):
            with self._swapping():
                pass
            yield

    @contextmanager
    def _swapping(self) -> Iterator[Path]:
        """Take the lock for replacing published files, and yield a scratch folder.

        Any unfinished replacement is undone first. This lock is separate from the
        run's, since a job can outlive its run.
        """
        self._private.mkdir(parents=True, exist_ok=True)
        with FileLock(self._private / "swap.lock"):
            settle(self.path, self._private / "swap")
            yield self._private / "swap"

    def claim(self, config: Mapping[str, Any]) -> list[str]:
        """Check that a study may write to this folder, and return any warnings.

        Raise DipsError if the study would overwrite a file that dips did not write. The
        warnings say that another study will be replaced, or that an output will take
        another name because a user's file has the usual one.
        """
        _, names = self._inventory(
            [n for n, k in OPTIONAL_TABLES.items() if config.get(k)]
        )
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
        """Return the files here that dips wrote, and new names for outputs that clash.

        For example, beside a user's config.yaml dips writes dips-config.yaml. Raise
        DipsError if a user's file is in the way of an output that has no other name, or
        if a later dips wrote the folder. `written` names the files to be written.
        """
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
        """Replace the folder's published files with new ones, and their checksums.

        `key` identifies everything that the files depend on, so that `holds` can later
        tell whether they are up to date.
        """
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
        """List the files here that dips wrote and that nobody has changed since."""
        return ledger.owned(self.path)

    def withdraw(self, names: list[str]) -> None:
        """Delete the named published files, and the figures folder if it is then empty.

        The names must come from the `files` method, so that no user's file is deleted.
        """
        for name in names:
            (self.path / name).unlink(missing_ok=True)
        with suppress(OSError):
            (self.path / "figures").rmdir()

    def holds(self, key: str) -> bool:
        """Return whether the folder's published files are up to date and unchanged.

        They are up to date if they were published under `key`, which identifies
        everything that they depend on.
        """
        with suppress(OSError, UnicodeError):
            if (self._private / "published").read_text() == self._stamp(key):
                return set(ledger.recorded(self.path)) <= set(ledger.owned(self.path))
        return False

    def _stamp(self, key: str | None) -> str:
        """Hash the key of a run's inputs together with its files' checksums.

        The hash is stored on publishing, to tell later whether the files are current.
        """
        return digest(key, ledger.recorded(self.path))


def _continues(earlier: Mapping[str, Any], config: Mapping[str, Any]) -> bool:
    """Return whether a config continues the study that a results folder already holds.

    It does if it has the earlier treatment and all the earlier outcomes. It may add
    outcomes, since replacing the results then loses nothing.
    """
    outcomes_kept = set(earlier.get("outcome", [])) <= set(config["outcome"])
    return earlier.get("treatment") == config["treatment"] and outcomes_kept
