"""This module defines `Study`, the extract once it has been read and checked."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from dips.core.records import Entries, Floats, Integers
from dips.extract.codes.days import Days
from dips.extract.codes.join import Codes
from dips.extract.coding import Outcome
from dips.extract.columns.column import Column
from dips.extract.copies import Copies
from dips.extract.doubts import Doubts


@dataclass(frozen=True)
class Ineligible:
    """This record keeps what the cohort flow needs of the rows that are not eligible.

    Every array has one entry for each of those rows.
    """

    steps: tuple[str, ...]  # the names of their steps in the flow
    step: Integers  # the position of the step that left the row out
    copy: Integers  # the number of its imputed copy, or 0
    treated: Floats
    subgroups: dict[str, Floats]  # by column, and coded as the study's are


@dataclass(frozen=True)
class Study:
    """A study is the extract after reading and checking, with each column in its role.

    Every array has one entry for each eligible row of the extract.
    """

    treated: Floats
    arm_labels: tuple[str, str]  # (control, treated)
    outcomes: list[Outcome]
    covariates: list[Column]
    forced: set[str]  # the covariates under `always_adjust`
    interactions: list[tuple[str, str]]
    subgroups: list[Column]
    weights: Floats | None
    clusters: Integers | None
    ids: pa.Array | None
    merged_spellings: dict[str, dict[str, list[str]]]  # by column, and then by level
    doubts: Doubts
    codes: Codes  # its rows are positions in the first imputed copy
    copies: Copies
    labels: dict[str, str]
    index_dates: Days | None = None  # if they were built
    entries: Entries | None = None  # from which the extract was built, if it was
    # With `eligible`: each row's position in the extract, and the rows left out.
    extract_rows: Integers | None = None
    ineligible: Ineligible | None = None
    # The surrogates and the chances of review, which the outcomes name.
    of_reviews: list[Column] = field(default_factory=list)

    def in_extract(self, rows: Integers) -> Integers:
        """Convert positions among the study's rows to positions in the extract."""
        return rows if self.extract_rows is None else self.extract_rows[rows]

    def in_study(self, rows: Integers) -> Integers:
        """Convert eligible rows' positions in the extract to positions in the study."""
        if self.extract_rows is None:
            return rows
        return np.searchsorted(self.extract_rows, rows)

    @property
    def warnings(self) -> list[str]:
        return self.doubts.sentences
