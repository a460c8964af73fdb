"""This module checks each time to an event against the rest of the extract.

The checks of other columns use an even sample of the rows, so that they cost little.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from dips.config.settings import CleanSettings
from dips.core.records import EVENT, Flags, Floats, Integers
from dips.errors import DipsError, Problems, listing
from dips.extract.coding import Outcome
from dips.extract.columns.column import Column
from dips.extract.columns.reader import ColumnReader
from dips.extract.doubts import Doubts
from dips.extract.follow_up import leaks, other_times, signs
from dips.extract.follow_up.ends import check_ends
from dips.extract.follow_up.outcome import Observed
from dips.extract.follow_up.rows import MOST_ROWS, several_rows_a_patient
from dips.extract.follow_up.sample import Sample
from dips.extract.roles import Roles
from dips.extract.table import Table

_SAMPLE, _SAMPLE_OF_EVENTS = 4000, 300
_MOST_IN_A_KEY = 30  # covariates


@dataclass
class Review:
    """A review adds what is wrong with the study's follow-up to `problems` or `doubts`.

    Under `method_version: 2` it refuses nothing, so that earlier results still verify.
    """

    table: Table
    roles: Roles
    settings: CleanSettings
    columns: dict[int, Column]
    patients: Flags  # the rows of one imputed copy, or else every row
    treated: Floats
    ids: pa.Array | None
    observed: list[Observed]  # of each outcome that is a time to an event
    problems: Problems
    doubts: Doubts
    has_split_rows: bool = False  # whether a patient's follow-up is in several rows

    def check(self, outcomes: list[Outcome]) -> None:
        for observed in self.observed:
            self._check_one(observed)
        self._check_controls(outcomes)

    def _check_one(self, observed: Observed) -> None:
        """Check one outcome's flag and rows, and the columns that bear on its time."""
        observed = replace(observed, used=observed.used & self.patients)
        found = Problems()
        with found.gathering():
            if not self.settings.cohort:  # whose flag cannot have been misread
                signs.check_flag(observed, self.settings, self.doubts)
            check_ends(observed, self.settings, self.table, self.doubts)
            signs.check_horizon(observed, self.settings, self.doubts)
        if refusal := several_rows_a_patient(
            observed, self._patient_keys, has_ids=self.ids is not None
        ):
            self.has_split_rows = True
            found.add(refusal)
        rows, lengths = self._sample, observed.lengths
        followed = Sample(
            observed,
            np.where(observed.used, lengths.time, np.nan)[rows],
            observed.endings.status[rows] == EVENT,
            self.treated[rows],
            rows,
        )
        if not found.found:
            with found.gathering():
                self._say(
                    leaks.in_covariates(self._covariates, followed, self.settings)
                )
            self._say(
                other_times.in_spare_columns(self._spare, followed, self.settings)
            )
            self._say(other_times.mixed_units(self._spare + self._covariates, followed))
        if self.settings.method_version >= 3:
            self.problems.found += [
                p for p in found.found if p not in self.problems.found
            ]
        else:
            self._say(f"{text[0].upper()}{text[1:]}" for text in found.found)

    def _check_controls(self, outcomes: list[Outcome]) -> None:
        """Warn of binary or counted negative controls that lack a time of their own."""
        timed = [each.name for each in outcomes if each.times and not each.is_control]
        plain = {
            each.family for each in outcomes if not (each.times or each.is_control)
        }
        untimed = [
            each.name
            for each in outcomes
            if each.is_control and not each.times and each.family not in plain
        ]
        if timed and untimed:
            effect = (
                f"They were therefore not used to calibrate {listing(timed)}"
                if self.settings.method_version >= 3
                else "The calibrated result is therefore not to be trusted"
            )
            self.doubts.add(
                f"The negative controls {listing(untimed)} have no follow-up, so an "
                f"arm that is followed for longer has more of their events. {effect}. "
                "Give each control its own entry in `follow_up`."
            )

    def _say(self, sentences: Iterator[str]) -> None:
        for sentence in sentences:
            if sentence not in self.doubts.sentences:
                self.doubts.add(sentence)

    @cached_property
    def _sample(self) -> Integers:
        """Return evenly spaced rows, and enough of each event however rare it is."""

        def spaced(marked: Flags, most: int) -> Integers:
            rows = np.flatnonzero(marked & self.patients)
            return rows[:: -(-len(rows) // most) or 1]

        events = (each.endings.status == EVENT for each in self.observed)
        own = [spaced(each, _SAMPLE_OF_EVENTS) for each in events]
        return np.unique(np.concatenate([spaced(self.patients, _SAMPLE), *own]))

    @cached_property
    def _covariates(self) -> list[Column]:
        """Return the sample's covariates and subgroups, less any start of follow-up."""
        wanted = dict.fromkeys([*self.roles.covariates, *self.roles.subgroups])
        own = (
            self.columns.get(at)
            for at in wanted
            if at not in self.roles.starts.values()
        )
        return [replace(each, values=each.values[self._sample]) for each in own if each]

    @cached_property
    def _spare(self) -> list[Column]:
        """Read the sample's unused times. A fault in one of them is of no concern."""
        reader, found = ColumnReader(self.table, self.settings, Doubts()), []
        for at in self.roles.spare_times:
            with suppress(DipsError, pa.ArrowException):
                raw = self.table.take(at).take(self._sample)
                found.append(reader.typed(self.roles.names[at], at, raw, "time"))
        return found

    @cached_property
    def _patient_keys(self) -> list[Floats]:
        """List numbers for the first rows, which are the same in all of a patient's."""
        if self.ids is not None:
            ids = self.ids[:MOST_ROWS].dictionary_encode()
            return [ids.indices.fill_null(-1).to_numpy()]

        def first_rows(positions: list[int]) -> list[Floats]:
            own = (self.columns[at] for at in positions if at in self.columns)
            return [np.nan_to_num(each.values[:MOST_ROWS]) for each in own]

        adjusted = [
            at for at in self.roles.covariates if at not in self.roles.starts.values()
        ]
        keys = first_rows(adjusted[:_MOST_IN_A_KEY])
        every = sum(
            (np.sqrt(k + 2.5) * own for k, own in enumerate(keys)),
            self.treated[:MOST_ROWS],
        )
        by_detail = sorted(keys, key=lambda own: -len(np.unique(own[:500])))
        return [every, *by_detail[:2], *first_rows(self.roles.clusters)]
