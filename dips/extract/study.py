"""An extract read and checked against the config: every column in its role."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.disclosure import Disclosure
from dips.errors import DipsError, Problems
from dips.extract import screening
from dips.extract.coding import Outcome, code_outcome, code_treatment
from dips.extract.columns.numbers import flags
from dips.extract.columns.reader import Column, ColumnReader
from dips.extract.roles import Roles, assign_roles
from dips.extract.table import Chooser, Table
from dips.records import Flags, Floats, Integers

if TYPE_CHECKING:
    from dips.config.keys import Config

MOST_SUBGROUP_LEVELS = 30


@dataclass(frozen=True)
class Study:
    """Every array has one entry for each data row of the extract."""

    treated: Floats
    arm_labels: tuple[str, str]
    outcomes: list[Outcome]
    covariates: list[Column]
    forced: set[str]
    interactions: list[tuple[str, str]]
    subgroups: list[Column]
    weights: Floats | None
    clusters: Integers | None
    ids: pa.Array | None
    warnings: list[str]


def load_study(read: Callable[[Chooser], Table], settings: Config, where: str) -> Study:
    """Raises one error with every problem that can be seen."""
    problems, roles = Problems(), Roles()

    def choose(names: list[str]) -> list[int]:
        nonlocal roles
        roles = assign_roles(names, settings, problems)
        return roles.used

    study = None
    with problems.gathering():
        table = read(choose)
        if not table.rows:
            raise DipsError("it has a header but no rows. Export the extract again.")
        study = _Loader(table, roles, settings, problems).load()
    problems.raise_any(where)
    assert study is not None
    return study


class _Loader:
    def __init__(
        self, table: Table, roles: Roles, settings: Config, problems: Problems
    ) -> None:
        self.table, self.roles, self.settings = table, roles, settings
        self.problems, self.reader = problems, ColumnReader(table, settings)
        self.warnings = self.reader.warnings
        self.columns: dict[int, Column] = {}
        self.ids: pa.Array | None = None

    def load(self) -> Study:
        for at in self.roles.used:
            with self.problems.gathering():
                self._type(at)
            pa.default_memory_pool().release_unused()
        treated, labels = np.full(self.table.rows, np.nan), ("", "")
        if column := self._single("treatment"):
            with self.problems.gathering():
                treated, labels = code_treatment(column, self.settings.treated)
        outcomes = []
        for column in self._each(self.roles.outcomes):
            with self.problems.gathering():
                outcomes.append(code_outcome(column, self.settings, self.table))
                self.warnings += screening.doubts_about_values(column)
        eligible = np.ones(self.table.rows, bool)
        if outcomes and not np.isnan(treated).all():
            observed = [~np.isnan(outcome.values) for outcome in outcomes]
            eligible = ~np.isnan(treated) & np.any(observed, axis=0)
        for at in self.roles.covariates:
            if at in self.columns:
                with self.problems.gathering():
                    self._screen(at, treated, outcomes, eligible)
        self._check_ids(eligible)
        names = self.roles.names
        return Study(
            treated,
            labels,
            outcomes,
            self._each(self.roles.covariates),
            {names[at] for at in self.roles.forced},
            [(names[a], names[b]) for a, b in self.roles.interactions],
            self._subgroups(eligible),
            self._weights(eligible),
            self._clusters(eligible),
            self.ids,
            self.table.warnings + self.warnings,
        )

    def _type(self, at: int) -> None:
        raw, roles = self.table.take(at), self.roles
        is_cluster = at == roles.single.get("cluster")
        if at == roles.single.get("id"):
            self.ids = self.reader.identifiers(raw)
            if not is_cluster and at not in roles.covariates + roles.subgroups:
                return
        if is_cluster and pa.types.is_integer(raw.type):
            raw = self.reader.identifiers(raw)  # too long, maybe, for a float
        adjusts = at in roles.covariates or at in roles.subgroups
        categorical = is_cluster or (adjusts and at in roles.categorical)
        self.columns[at] = self.reader.typed(
            roles.names[at], at, raw, categorical=categorical
        )

    def _single(self, key: str) -> Column | None:
        return self.columns.get(self.roles.single.get(key, -1))

    def _each(self, positions: list[int]) -> list[Column]:
        return [self.columns[at] for at in positions if at in self.columns]

    def _screen(
        self, at: int, treated: Floats, outcomes: list[Outcome], eligible: Flags
    ) -> None:
        column = self.columns[at]
        if at not in self.roles.categorical:
            screening.refuse_identifier(column)
        self.warnings += screening.doubts_about_values(column)
        if screening.looks_like_serial_number(column):
            self.warnings.append(
                f"Covariate {column.name!r} looks like a serial number. If it is, set "
                "it as `id` or list it under `exclude`."
            )
        self.warnings += screening.leakage(column, treated, "the treatment")
        for outcome in outcomes:
            description = f"the outcome {outcome.name!r}"
            self.warnings += screening.leakage(column, outcome.values, description)
        if self.settings.missing == "error":
            self._refuse(
                eligible & ~column.present,
                f"covariate {column.name!r} has missing values",
                "Fill them in, or set `missing` to indicator or drop.",
            )

    def _refuse(self, rows: Flags, fault: str, fix: str) -> None:
        if rows.any():
            self.problems.add(f"{fault} ({self.table.locate(rows)}). {fix}")

    def _check_ids(self, eligible: Flags) -> None:
        if self.ids is None:
            return
        known = eligible & flags(pc.is_valid(self.ids))
        patient = self.ids.dictionary_encode().indices.fill_null(0).to_numpy()
        if self.settings.cluster is None:
            self._refuse(
                known & (np.bincount(patient, known)[patient] > 1),
                f"the `id` column {self.settings.id!r} has repeated values",
                "Keep one row for each patient, or set `cluster` to that column.",
            )
        elif clusters := self._single("cluster"):
            known &= clusters.present
            pairs = np.unique([patient[known], clusters.values[known]], axis=1)
            if len(np.unique(pairs[0])) < pairs.shape[1]:
                self.warnings.append(
                    f"Some values of {self.settings.id!r} appear in more than one"
                    " cluster. If they are the same patients, the interval is too"
                    " narrow: choose a `cluster` that keeps each patient's rows"
                    " together."
                )

    def _weights(self, eligible: Flags) -> Floats | None:
        column = self._single("sampling_weights")
        if column is None:
            return None
        subject = f"the `sampling_weights` column {column.name!r}"
        if column.kind != "number":
            self.problems.add(f"{subject} should hold numbers. Name another column.")
            return None
        fix = "Correct them; a weight of 0 leaves a row out."
        self._refuse(eligible & ~column.present, f"{subject} has missing values", fix)
        self._refuse(column.values < 0, f"{subject} has negative weights", fix)
        return column.values

    def _clusters(self, eligible: Flags) -> Integers | None:
        column = self._single("cluster")
        if column is None:
            return None
        self._refuse(
            eligible & ~column.present,
            f"the `cluster` column {column.name!r} has missing values",
            "Give every row a cluster, or delete those rows.",
        )
        return np.nan_to_num(column.values).astype(np.int64)

    def _subgroups(self, eligible: Flags) -> list[Column]:
        columns = [column.as_category() for column in self._each(self.roles.subgroups)]
        for column in columns:
            if len(column.levels) > MOST_SUBGROUP_LEVELS:
                self.problems.add(
                    f"the subgroup column {column.name!r} has {len(column.levels):,} "
                    f"values, above the limit of {MOST_SUBGROUP_LEVELS}. Add a column "
                    "of bands to the extract, and name that in `subgroups`."
                )
            if gaps := int((eligible & ~column.present).sum()):
                rows = Disclosure(self.settings.min_cell).rows(gaps)
                self.warnings.append(
                    f"{column.name!r} is missing in {rows}, which are in the "
                    "overall analysis but in none of its subgroups."
                )
        return columns
