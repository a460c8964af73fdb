"""This module matches a long table's IDs to patients, and checks how well they do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Places
from dips.errors import DipsError, listing
from dips.extract.codes.digits import EXPORT_AS_TEXT, refuse_inexact_floats
from dips.extract.codes.faults import Faults
from dips.extract.codes.patients import NOBODY, Patients, long_numbers
from dips.extract.codes.separators import rivals
from dips.extract.columns.text import distinct_cells, identifiers, selected

# Shares of the extract's patients. If most of a table's records are other people's, it
# is refused for matching under the first share, and draws a warning under the second.
_ALMOST_NOBODY, _FEW = 0.01, 0.5
_NO_IDS = pa.array([], pa.large_string())


@dataclass(frozen=True)
class Matches:
    """This record says whose each record is, in one part of a table."""

    patient: Places  # negative for anyone else's
    strangers: pa.Array  # the IDs of people who are not known at all
    of_strangers: int  # their records
    near_misses: pa.Array  # those of them that would be known, if spelt otherwise
    repunctuated: pa.Array  # the IDs that matched once their separators were ignored
    mispunctuated: dict[int, str]  # by patient: an ID that could not safely match so


def match_ids(
    name: str, raw: pa.Array, patients: Patients, *, is_strict: bool
) -> Matches:
    """Match a column of IDs. Those that fail as they are get a second look, as text."""
    if is_strict:
        refuse_inexact_floats(name, raw)
    patient = patients.locate(raw)
    unmatched = np.flatnonzero(patient == NOBODY)
    cells, of_record = distinct_cells(
        raw if len(unmatched) == len(raw) else selected(raw, unmatched)
    )
    ids, repunctuated = identifiers(cells).cast(pa.large_string()), _NO_IDS

    def unknown() -> pa.Array:
        return pc.unique(
            ids.filter(pa.array(patients.locate(ids) == NOBODY))
        ).drop_null()

    if len(strangers := unknown() if len(ids) else _NO_IDS) and is_strict:
        if respelt := patients.respelt(ids, strangers):
            ids = respelt
            strangers = unknown()
        if found := patients.repunctuated(ids, strangers):
            ids, repunctuated = found
            strangers = unknown()
    if len(ids):
        patient[unmatched] = np.append(patients.locate(ids), NOBODY)[of_record]
    return Matches(
        patient,
        strangers,
        int((patient[unmatched] == NOBODY).sum()),
        strangers.filter(pa.array(patients.find_loosely(strangers) >= 0)),
        repunctuated,
        patients.but_for_separators(strangers),
    )


class IdTally:
    """This class adds up one table's matches, and then refuses or names bad ones.

    `table` names it in a sentence, and `column` is its column of IDs.
    """

    def __init__(
        self, table: str, column: str, patients: Patients, faults: Faults
    ) -> None:
        self.table, self.column = table, column
        self.patients, self.faults = patients, faults
        self.records = self.of_strangers = 0
        self._found = np.zeros(len(patients), bool)  # the patients with any record
        self._misspelt: dict[int, str] = {}  # by patient: an ID that is nearly theirs
        self._mispunctuated: dict[int, str] = {}  # the same, for other separators
        self._repunctuated, self._stranger = _NO_IDS, ""
        self._long_numbers = set[str]()  # among the strangers' IDs
        self._has_only_strangers: dict[str, bool] = {}  # by file

    def add(self, matches: Matches, file: str) -> None:
        """Count the matches of one part of a file."""
        if not (records := len(matches.patient)):
            return
        self.records += records
        self.of_strangers += matches.of_strangers
        self._has_only_strangers[file] = self._has_only_strangers.get(file, True) and (
            matches.of_strangers == records
        )
        self._found[matches.patient.compress(matches.patient >= 0)] = True
        self._stranger = self._stranger or "".join(matches.strangers[:1].to_pylist())
        self._long_numbers.update(long_numbers(matches.strangers))
        self._mispunctuated |= matches.mispunctuated
        if len(matches.repunctuated):
            both = pa.concat_arrays([self._repunctuated, matches.repunctuated])
            self._repunctuated = both.unique()
        if len(near := matches.near_misses):
            meant = self.patients.find_loosely(near).tolist()
            self._misspelt.update(zip(meant, near.to_pylist(), strict=True))

    def check(self) -> None:
        self._check_matches()
        self._check_separators()

    @property
    def _files_of_strangers(self) -> list[str]:
        return [
            Path(file).name for file, has in self._has_only_strangers.items() if has
        ]

    def _check_matches(self) -> None:
        """Refuse a table whose IDs match the patients' badly, or warn of it."""
        patients, found, column = self.patients, self._found, self.column
        ours = patients.source
        if cut := patients.without_last_digits(sorted(self._long_numbers), found):
            self.faults.refuse(
                f"IDs have lost their last digits, in column {column!r} of "
                f"{self.table} or in {ours}'s {patients.column!r}, so "
                "that records cannot be matched to their patients",
                listing(cut, 3),
                EXPORT_AS_TEXT,
            )
        near = {at: (patients.ids[at].as_py(), id) for at, id in self._misspelt.items()}
        lost = [pair for at, pair in near.items() if not found[at]]
        is_mostly_others = self.of_strangers > self.records / 2
        if len(lost) > _ALMOST_NOBODY * len(patients) or (
            is_mostly_others and found.mean() < _ALMOST_NOBODY
        ):
            unmatched = patients.ids[found.argmin()].as_py(), self._stranger
            own, theirs = lost[0] if lost else unmatched
            fault = f"matches {found.sum():,} of {ours}'s {len(patients):,} patients"
            if lost and found.mean() > _ALMOST_NOBODY:
                fault = f"only nearly matches {len(lost):,} of {ours}'s patients"
            raise DipsError(
                f"column {column!r} {fault}. It has IDs such as {theirs!r}, and "
                f"{ours} such as {own!r}. IDs are compared as text: name the right "
                "columns, or export both in the same form."
            )
        if near:
            own, theirs = [*lost, *near.values()][0]
            self.faults.doubts.add_detailed(
                f"Some IDs in column {column!r} of {self.table} nearly "
                f"match {ours}'s, and their records were left out",
                f"{theirs!r} against {ours}'s {own!r}, and {len(near) - 1} more",
                "If they are the same patients, export both in the same form.",
            )
        elif self._files_of_strangers:
            self.faults.doubts.add(
                f"No ID in column {column!r} of {listing(self._files_of_strangers)} is "
                f"in {ours}. Export the IDs in {ours}'s form, or narrow the "
                f"`file` of {self.table}."
            )
        if is_mostly_others and found.mean() < _FEW:
            self.faults.doubts.add(
                f"Most patients have no record in {self.table}, and "
                "most of its records are of other patients. Check that both use the "
                "same IDs."
            )

    def _check_separators(self) -> None:
        """Refuse or name the IDs whose separators leave their patient in doubt."""
        ours = self.patients.source
        subject = f"Some IDs in column {self.column!r} of {self.table}"
        advice = f"Export them in the same form as {ours}'s {self.patients.column!r}."
        if pair := rivals(self._repunctuated):
            self.faults.refuse(
                f"{subject} differ only in where their separators stand, so either "
                f"could be the same patient of {ours}",
                listing(pair),
                advice,
            )
        if near := self._mispunctuated:
            lost = [at for at in near if not self._found[at]]
            at = min(lost or near)
            is_many = len(lost) > _ALMOST_NOBODY * len(self.patients)
            report = self.faults.refuse if is_many else self.faults.doubts.add_detailed
            report(
                f"{subject} match {ours}'s only if spaces, hyphens or other "
                "separators are ignored, and their records were not matched",
                f"{near[at]!r} against {ours}'s {self.patients.ids[at].as_py()!r}",
                advice,
            )
