"""This module reads each code table's files, and checks its IDs and its dates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dips.config.lookup import table_name
from dips.config.settings import CleanSettings, CodeTableKeys
from dips.core.globs import is_file_glob, names_under_glob
from dips.core.records import CodeCounts
from dips.errors import DipsError, in_prose, listing
from dips.extract.codes.faults import Faults
from dips.extract.codes.gathering import Holders
from dips.extract.codes.layout import NONE
from dips.extract.codes.matching import IdTally
from dips.extract.codes.patients import Patients
from dips.extract.codes.records import RecordReader, Records
from dips.extract.codes.systems import SystemSearch
from dips.extract.codes.terms import Terms
from dips.extract.codes.vocabulary import Vocabulary
from dips.extract.codes.windows import History, Windows
from dips.extract.doubts import Doubts
from dips.extract.long_tables import CODE_TABLE, blaming, files_of


def read_tables(
    settings: CleanSettings, patients: Patients, doubts: Doubts
) -> tuple[History, list[CodeCounts]]:
    """Return the rows with each code before the index day, and each table's tallies."""
    windows = Windows.of(settings)
    holders, counts = Holders(settings.max_memory_gb, windows), []
    faults = Faults(settings.method_version, doubts)
    for at, keys in enumerate(settings.codes):
        with faults.problems.gathering():
            add = partial(holders.add, at)
            reader = _TableReader(keys, settings, patients, faults)
            try:
                reader.read(add)
            except DipsError:
                if not reader.has_read_spare_columns:
                    raise
                # A column that the study does not use must not be what stops it.
                reader = _TableReader(
                    keys | {"system": NONE}, settings, patients, faults
                )
                reader.read(add)
            with blaming(CODE_TABLE, keys["file"]):
                counts.append(reader.checked())
    faults.problems.raise_any()
    terms, written = Terms(), holders.rows_by_cell()
    for name in dict.fromkeys(each.name for each in counts):
        own = [at for at, each in enumerate(counts) if each.name == name]
        vocabulary = Vocabulary(
            name, [(settings.codes[at], written[at]) for at in own], faults
        )
        vocabulary.add_to(terms)
        for at in own:
            counts[at] = replace(counts[at], separators=vocabulary.separators)
    faults.problems.raise_any()
    terms.rows = dict(sorted(terms.rows.items()))
    if holders.has_dropped_history:
        doubts.note(
            "The records from before the look-back were not checked for confounders, "
            "since they would need more than `max_memory_gb`."
        )
    return History(terms, windows), counts


class _TableReader:
    """This class reads one table's files, and keeps tallies of their records."""

    def __init__(
        self,
        keys: CodeTableKeys,
        settings: CleanSettings,
        patients: Patients,
        faults: Faults,
    ) -> None:
        self.keys, self.settings, self.patients = keys, settings, patients
        self.name, self.faults, self.doubts = table_name(keys), faults, faults.doubts
        self._search = SystemSearch()
        self._totals, self._stand_ins = Counter[str](), Counter[str]()
        self._ids = IdTally(
            f"the code table {self.name!r}", keys["id"], patients, faults
        )
        self._about_columns: list[str] = []
        self.has_read_spare_columns = False

    def read(self, add: Callable[[Records], None]) -> None:
        """Pass the records of each part of each file to `add`."""
        file = self.keys["file"]
        for path in files_of(file, CODE_TABLE):
            reader = RecordReader(
                path, self.keys, self.settings, self.patients, self._search
            )
            try:
                with blaming(CODE_TABLE, path if is_file_glob(file) else file):
                    for records in reader:
                        self._totals.update(records.counts)
                        self._stand_ins.update(records.stand_ins)
                        self._search.add(records.pairs)
                        self._ids.add(records.matches, str(path))
                        add(records)
            finally:
                self.has_read_spare_columns = bool(reader.watched)
            self._about_columns += reader.layout.doubts + reader.doubts

    def checked(self) -> CodeCounts:
        """Return the counts of the records, after refusing or naming what is wrong."""
        file = self.keys["file"]
        files = [*names_under_glob(file)] if is_file_glob(file) else []
        counts = CodeCounts(
            self.name,
            bool(self.keys["date"]),
            None,
            **self._totals,
            of_strangers=self._ids.of_strangers,
            files=files,
            separators=[],
        )
        if not counts.records:
            raise DipsError("there is a header but no rows. Export it again.")
        self._ids.check()
        # If only the ineligible have records, the dates say nothing.
        if counts.of_others < counts.records or counts.of_strangers == counts.records:
            self._check_dates(counts)
        for sentence in dict.fromkeys(self._about_columns):
            self.doubts.add(f"The code table {self.name!r} {sentence}")
        for column, codes in self._search.found():
            self.doubts.add_detailed(
                f"Column {column!r} of the code table {self.name!r} may give the "
                "coding system, and some codes that occur under two of its values "
                "were each taken for one code",
                listing(codes),
                f"If it does, set that table's `system` to {column!r}. If not, add "
                "`system: none`.",
            )
        return counts

    def _check_dates(self, counts: CodeCounts) -> None:
        """Refuse a table with no usable record, and warn of records without a date.

        A usable record has a code and, if the table has dates, lies in the look-back
        window.
        """
        # A cohort's table may be there only for the treatments or the outcomes.
        if not (counts.used or self.settings.cohort):
            days = Windows.of(self.settings).longest(self.name)
            early = f" {counts.too_early:,} are over {days:,.0f} days before it,"
            raise DipsError(
                f"no record counts: {counts.too_late:,} are on or after the index "
                f"date,{early * (days < math.inf)} and {counts.incomplete:,} lack a "
                "code or a date. Check `code`, `date`, `index_date` and "
                "`lookback_days`."
            )
        is_settled, stand_ins = bool(self.keys["undated"]), self._stand_ins
        if stand_ins and not is_settled:
            fate = "left out" if self.faults.is_strict else "taken to be of those days"
            self.doubts.add_detailed(
                f"Column {self.keys['date']!r} of the code table {self.name!r} has "
                "dates that seem to stand for an unknown date, and those records "
                f"were {fate}",
                f"{in_prose(sorted(stand_ins), 5)}, in {stand_ins.total():,} records",
                "Export their real dates if you can. Otherwise add `undated: keep` to "
                "that table if they are all from before treatment, or `undated: drop` "
                "if they may not be.",
            )
        are_left_out = self.keys["undated"] == "drop" or (
            self.faults.is_strict and not is_settled
        )
        # In a cohort's table of treatments, nearly all are from the index day on.
        dated = counts.used + counts.too_late * bool(self.settings.cohort)
        if counts.incomplete - stand_ins.total() * are_left_out > dated / 10:
            self.doubts.add(
                f"Many records of the code table {counts.name!r} lack a code or a "
                "date, and were left out. Check that `code` and `date` name the "
                "fullest columns."
            )
