"""This module checks the columns that describe the study's design.

They are the patient ID, the index date, the sampling weights, the clusters and the
subgroups.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import CleanSettings
from dips.core.records import Flags, Floats, Integers
from dips.errors import Problems
from dips.extract.codes.days import Days
from dips.extract.columns.column import Column
from dips.extract.columns.numbers import flags
from dips.extract.doubts import Doubts
from dips.extract.doubts.screening import are_placeholders
from dips.extract.table import Table

MOST_SUBGROUP_LEVELS = 30


@dataclass(frozen=True)
class Structure:
    """This class checks the ID, index date, weight, cluster and subgroup columns.

    It raises no error itself. Faults are added to `problems`, and warnings to `doubts`.
    """

    table: Table
    settings: CleanSettings
    usable: Flags  # the rows that some analysis could use
    problems: Problems
    doubts: Doubts

    def _refuse(self, rows: Flags, fault: str, fix: str) -> None:
        """If any rows are marked, record a problem with the fault, rows and fix."""
        if rows.any():
            self.problems.add(f"{fault} ({self.table.locate(rows)}). {fix}")

    def check_ids(
        self, name: str, ids: pa.Array, clusters: Integers | None, copy: Flags
    ) -> None:
        """Check the patient IDs for missing values and for repeats.

        A missing ID is a problem only if code tables are joined by ID. A repeated ID is
        a problem without `cluster`, and draws a warning if its rows are in several
        clusters. `copy` marks the rows of one imputed copy, or every row if there is no
        imputation.
        """
        known = self.usable & flags(pc.is_valid(ids))
        subject = f"the `id` column {name!r}"
        if self.settings.codes:
            self._refuse(
                self.usable & ~known,
                f"{subject} has missing values",
                "Fill them in or delete those rows, since `codes` are joined by it.",
            )
        known &= copy
        patient = ids.dictionary_encode().indices.fill_null(0).to_numpy()
        if not self.settings.cluster:
            self._refuse(
                known & (np.bincount(patient, known)[patient] > 1),
                f"{subject} has repeated values",
                "Keep one row for each patient, or set `cluster` to that column."
                + " For stacked imputed copies, set `imputation`." * bool(copy.all()),
            )
        elif clusters is not None:
            pairs = np.unique([patient[known], clusters[known]], axis=1)
            if len(np.unique(pairs[0])) < pairs.shape[1]:
                self.doubts.add(
                    f"Some values of {name!r} appear in more than one"
                    " cluster. If they are the same patients, the interval is too"
                    " narrow: choose a `cluster` that keeps each patient's rows"
                    " together."
                )

    def check_index_dates(self, days: Days) -> None:
        """Record a problem if an index date is missing, or is a placeholder date."""
        subject = f"the `index_date` column {self.settings.index_date!r}"
        fix = "Every patient needs a real one, the controls too."
        gaps = self.usable & np.isnan(days.values)
        self._refuse(gaps, f"{subject} has missing values", fix)
        odd = self.usable & are_placeholders(days.values) & days.are_dates
        self._refuse(odd, f"{subject} has dates up to 1900-01-01 or from 2099", fix)

    def weights(self, column: Column) -> Floats | None:
        """Return the sampling weights, and record a problem for any missing or below 0.

        The result is None if the column does not hold numbers.
        """
        subject = f"the `sampling_weights` column {column.name!r}"
        if column.kind != "number":
            self.problems.add(f"{subject} should hold numbers. Name another column.")
            return None
        fix = "Correct them; a weight of 0 leaves a row out."
        gaps = self.usable & ~column.present
        self._refuse(gaps, f"{subject} has missing values", fix)
        self._refuse(column.values < 0, f"{subject} has negative weights", fix)
        return column.values

    def clusters(self, columns: list[Column]) -> Integers | None:
        """Return each row's cluster number, or None if there are no cluster columns.

        With several columns, each combination of their values is one cluster.
        """
        if not columns:
            return None
        for column in columns:
            self._refuse(
                self.usable & ~column.present,
                f"the `cluster` column {column.name!r} has missing values",
                "Give every row a cluster, or delete those rows.",
            )
        codes = np.nan_to_num([column.values for column in columns]).astype(np.int64)
        if len(columns) == 1:
            return codes[0]
        return np.unique(codes, axis=1, return_inverse=True)[1].ravel()

    def subgroups(self, given: list[Column]) -> list[Column]:
        """Return the subgroup columns as categories, after checking them.

        Too many levels are a problem, and missing values draw a warning.
        """
        columns = [column.as_category() for column in given]
        for column in columns:
            if len(column.levels) > MOST_SUBGROUP_LEVELS:
                self.problems.add(
                    f"the subgroup column {column.name!r} has {len(column.levels):,} "
                    f"values, above the limit of {MOST_SUBGROUP_LEVELS}. Add a column "
                    "of bands to the extract, and name that in `subgroups`."
                )
            if (gaps := self.usable & ~column.present).any():
                self.doubts.add_detailed(
                    f"{column.name!r} is missing in some rows",
                    self.table.locate(gaps),
                    "They are in the overall analysis but in none of its subgroups.",
                )
        return columns
