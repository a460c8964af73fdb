"""This module reads an extract and checks it against the config, to make a `Study`.

Each column in use is given its role and its type, and is screened for suspect values.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from threading import Lock

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import CleanSettings
from dips.core.naming import name_key
from dips.core.parallel import in_order
from dips.core.records import Flags, Floats
from dips.errors import DipsError, Problems, listing
from dips.extract.chart_review.reading import ReviewReader
from dips.extract.codes.days import Days, read_days
from dips.extract.codes.group_columns import with_group_columns
from dips.extract.codes.join import Codes, join_codes
from dips.extract.codes.patients import Patients
from dips.extract.coding import code_treatment
from dips.extract.columns.column import Column
from dips.extract.columns.numbers import flags
from dips.extract.columns.reader import ColumnReader
from dips.extract.columns.text import identifiers
from dips.extract.copies import Copies, read_copies
from dips.extract.doubts import Doubts, screening
from dips.extract.doubts.follow_up import censored_pair
from dips.extract.doubts.leakage import TREATMENT, Target, leakage
from dips.extract.doubts.stacking import numbered_copies, repeated_patients
from dips.extract.doubts.telling_codes import telling_codes
from dips.extract.eligibility import Eligibility
from dips.extract.follow_up.review import Review
from dips.extract.labelling import labels_of
from dips.extract.outcomes import OutcomeReader
from dips.extract.roles import Roles, assign_roles
from dips.extract.structure import Structure
from dips.extract.study import Study
from dips.extract.table import Chooser, Table

_ROWS_WORTH_RELEASING = 100_000


def load_study(
    read: Callable[[Chooser], Table], settings: CleanSettings, where: str
) -> Study:
    """Read an extract, check it against the config, and return it as a `Study`.

    The problems that one pass can find are raised together, though one may hide
    another. `where` names the extract in that error.
    """
    problems, roles = Problems(), Roles()

    def choose(names: list[str]) -> list[int]:
        """Assign the header's columns their roles, and return the positions to read."""
        nonlocal roles
        roles = assign_roles(names, settings, problems)
        return roles.used

    def may_be_numbers(at: int) -> bool:
        """Return whether a column may be read straight into numbers, losing its text.

        IDs, clusters and declared categories may not, since "007" differs from "7".
        """
        spelt = roles.single.get("id"), *roles.clusters
        return at not in spelt and roles.declared.get(at, "numeric") == "numeric"

    study = None
    with problems.gathering():
        chooser = Chooser(choose, may_be_numbers)
        table = with_group_columns(read, chooser, settings, problems)
        if not table.rows:
            raise DipsError("it has a header but no rows. Export the extract again.")
        if not (settings.eligible or settings.derived):
            study = _Loader(table, roles, settings, problems, {}).load()
        elif not problems.found:
            chosen = Eligibility(table, roles, settings)
            where += ", among the eligible" * bool(settings.eligible)
            loader = _Loader(
                chosen.table, roles, settings, problems, chosen.derived, chosen.ids
            )
            study = loader.load()
            if not problems.found:
                study = chosen.add_to(study)
    problems.raise_any(where)
    assert study is not None
    return study


class _Loader:
    """This class builds a `Study` from a raw table, gathering problems and warnings."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        settings: CleanSettings,
        problems: Problems,
        derived: dict[int, Column],
        all_ids: pa.Array | None = None,
    ) -> None:
        # With those of the ineligible, or of the persons who did not enter a cohort.
        self.all_ids = all_ids if table.everyone is None else table.everyone
        self.table, self.roles, self.settings = table, roles, settings
        self.problems, self.doubts = problems, Doubts()
        self.doubts.add(*table.warnings)
        self.doubts.notes += table.notes
        self.screen = screening.Screen(table, self.doubts)
        self._taking = Lock()  # not every reader can serve two threads
        self.columns = {
            at: column.as_category()
            if roles.declared.get(at) == "categorical"
            else column
            for at, column in derived.items()
        }
        self.ids: pa.Array | None = None
        self.index_dates: Days | None = None
        self.copies = Copies.only(table.rows)

    def _for_each(
        self, positions: list[int], work: Callable[[int, screening.Screen], None]
    ) -> None:
        """Run `work` on each of the given columns, in parallel threads.

        Each column's warnings and problems are gathered separately and then added in
        the columns' order, so that the messages do not depend on the threads.
        """

        def alone(at: int) -> tuple[screening.Screen, Problems]:
            screen, problems = screening.Screen(self.table, Doubts()), Problems()
            with problems.gathering():
                work(at, screen)
            return screen, problems

        for screen, problems in in_order(alone, positions, 60 * self.table.rows):
            self.screen.take_over(screen)
            self.problems.found += problems.found

    def load(self) -> Study:
        """Type, code and check every column in use, and return the finished study."""
        self._for_each(self.roles.in_study, self._type)
        self.columns = dict(sorted(self.columns.items()))
        pa.default_memory_pool().release_unused()
        treated, arms = np.full(self.table.rows, np.nan), ("", "")
        if column := self._single("treatment"):
            with self.problems.gathering():
                treated, arms = code_treatment(
                    column, self.settings.treated, self.table
                )
        with self.problems.gathering():
            self._find_copies(treated)
        # Copy 0, the unimputed original, is not analysed, so its gaps are no fault.
        analysed = np.where(self.copies.patient >= 0, treated, np.nan)
        coder = OutcomeReader(
            self.columns, analysed, self.roles, self.settings, self.screen
        )
        reviews = ReviewReader(
            self.columns, self.roles, ~np.isnan(analysed), self.screen, self.problems
        )
        outcomes = reviews.with_surrogates([*coder.outcomes(self.problems)])
        plain = [at for at in self.roles.outcomes if at not in self.roles.follow_up]
        self.doubts.add(*censored_pair(self._each(plain)))
        usable = np.ones(self.table.rows, bool)
        if outcomes and not np.isnan(treated).all():
            observed = [~np.isnan(outcome.values) for outcome in outcomes]
            keeps_all = self.settings.missing_outcome == "weight"
            keeps_all |= bool(self.roles.surrogates)
            usable = ~np.isnan(treated) & (keeps_all | np.any(observed, axis=0))
        usable &= self.copies.patient >= 0
        first = self.copies.first
        targets = [Target(treated[first], TREATMENT)]
        targets += [
            Target(o.values[first], f"the outcome {o.name!r}") for o in outcomes
        ]
        covariates = [at for at in self.roles.covariates if at in self.columns]
        self._for_each(covariates, partial(self._screen, targets, usable))
        self.screen.conclude()
        review = Review(
            self.table,
            self.roles,
            self.settings,
            self.columns,
            self.copies.members(first),
            treated,
            self.ids,
            coder.observed,
            self.problems,
            self.doubts,
        )
        review.check(outcomes)
        structure = Structure(
            self.table, self.settings, usable, self.problems, self.doubts
        )
        clusters = structure.clusters(self._each(self.roles.clusters))
        names = self.roles.names
        is_one_copy = self.copies.imputed or not self.settings.imputation
        # Of start-stop rows, the advice on repeated IDs would be wrong.
        is_refused = review.has_split_rows and self.problems.found
        if self.ids is not None and is_one_copy and not is_refused:
            name = names[self.roles.single["id"]]
            structure.check_ids(name, self.ids, clusters, self.copies.members(first))
        if self.index_dates:
            structure.check_index_dates(self.index_dates)
        labels = labels_of(
            self.table, names, self.columns, self.settings, self.problems
        )
        subgroups = structure.subgroups(self._each(self.roles.subgroups))
        weights, codes = self._weights(structure), self._codes(targets)
        totals = [
            # The rows of an unimputed original are patient -1, and get the NaN.
            Column(name, "number", np.append(values, np.nan)[self.copies.patient])
            for name, values in codes.totals.items()
        ]
        return Study(
            treated,
            arms,
            outcomes,
            [*self._each(self.roles.covariates), *totals],
            {names[at] for at in self.roles.forced} | codes.forced & {*codes.totals},
            [(names[a], names[b]) for a, b in self.roles.interactions],
            subgroups,
            weights,
            clusters,
            self.ids,
            {each.name: each.merged for each in self.columns.values() if each.merged},
            self.doubts,
            codes,
            self.copies,
            codes.labels | labels,
            self.index_dates if self.settings.cohort else None,
            of_reviews=self._each(self.roles.of_reviews),
        )

    def _find_copies(self, treated: Floats) -> None:
        """Split the extract into its imputed copies, if the config sets `imputation`.

        Without that key, look for signs that the extract holds stacked copies all the
        same.
        """
        roles, clustered = self.roles, bool(self.roles.clusters)
        times = chain(*roles.follow_up.values())
        columns = self._each(
            [*dict.fromkeys([*roles.covariates, *roles.outcomes, *times])]
        )
        if numbers := self._single("imputation"):
            columns += self._each([roles.single.get("treatment", -1), *roles.subgroups])
            self.copies = read_copies(
                numbers, self.ids, columns, self.table, self.doubts
            )
            return
        found = [
            sentence
            for numbers in self._each(roles.copy_numbers)
            for sentence in numbered_copies(numbers, clustered=clustered)
        ]
        if not (found or clustered):
            found = repeated_patients(treated, columns, vouched=self.ids is not None)
        self.doubts.add(*found)

    def _weights(self, structure: Structure) -> Floats | None:
        """Return the checked sampling weights, or None if the study has none."""
        if (column := self._single("sampling_weights")) is None:
            return None
        weights = structure.weights(column)
        vouched = self.roles.is_vouched_for(self.roles.single["sampling_weights"])
        if weights is not None and not vouched:
            self.screen.values(column)
        return weights

    def _codes(self, targets: list[Target]) -> Codes:
        """Join the code tables to the extract's patients, and check the codes.

        This is done last, and only if nothing else is wrong, since a table can take
        minutes to read.
        """
        if not self.settings.codes or self.problems.found:
            return Codes()
        assert self.ids is not None
        days = self.index_dates and self.copies.index_dates(self.index_dates)
        ids = self.ids.take(self.copies.first)
        patients = Patients(ids, days, self.all_ids, column=self.settings.id)
        treated = targets[0].values
        codes = join_codes(self.settings, patients, treated, self.roles, self.doubts)
        names = [self.roles.names[at] for at in self.roles.covariates]
        if not (codes.rows or names):
            raise DipsError(
                "no covariates are left. Check `min_patients` and `exclude`."
            )
        if both := [name for name in names if name in codes.rows]:
            raise DipsError(
                f"{listing(both)} is both a column and a code. Give the code table "
                "another `name`."
            )
        in_use = {name_key(self.roles.names[at]) for at in self._adjusted}
        if both := [name for name in codes.totals if name_key(name) in in_use]:
            raise DipsError(
                f"{listing(both)} is both a column and a count of codes. Give the code "
                "table another `name`."
            )
        for target in targets:
            with self.problems.gathering():
                self.doubts.add(
                    *telling_codes(codes, target, is_built=bool(self.settings.cohort))
                )
        return codes

    @cached_property
    def _adjusted(self) -> set[int]:
        """Return the positions of the columns that are typed as covariates are."""
        surrogates = {*self.roles.all_surrogates} - {*self.roles.outcomes}
        return {*self.roles.covariates, *self.roles.subgroups, *surrogates}

    def _type(self, at: int, screen: screening.Screen) -> None:
        """Read one raw column as its role requires, and store the result.

        The ID is kept as text and the index date as days. Other columns become numbers,
        dates or categories.
        """
        with self._taking:
            raw, roles = self.table.take(at), self.roles
            if self.table.rows > _ROWS_WORTH_RELEASING:
                pa.default_memory_pool().release_unused()
        is_cluster, adjusts = at in roles.clusters, at in self._adjusted
        if at == roles.single.get("id"):
            self.ids = identifiers(raw)
            if not is_cluster and not adjusts:
                return
        if at == roles.single.get("index_date"):
            self.index_dates = read_days(self.table, at, raw, self.settings)
            if not adjusts and all(at not in own for own in roles.follow_up.values()):
                return
        is_a_glance = roles.is_only_glanced_at(at)
        if is_a_glance or at == roles.single.get("imputation"):
            reader = ColumnReader(self.table, self.settings, Doubts())
            with suppress(DipsError) if is_a_glance else nullcontext():
                self.columns[at] = reader.typed(roles.names[at], at, raw, "")
            return
        if is_cluster and pa.types.is_integer(raw.type):
            raw = identifiers(raw)  # a float could not hold a long ID exactly
        declared = roles.declared.get(at, "")
        if adjusts and not declared and at in self.table.factors:
            declared = "categorical"
        if is_cluster and declared != "categorical":
            declared = "cluster"
        elif not (adjusts or is_cluster or declared == "numeric"):
            declared = "spelt" if declared == "categorical" else ""
        is_a_time = at in {
            roles.single.get("study_end"),
            *chain(*roles.follow_up.values()),
        }
        if is_a_time and not declared and self.settings.method_version >= 3:
            declared = "time"
        reader = ColumnReader(self.table, self.settings, screen.doubts)
        column = reader.typed(roles.names[at], at, raw, declared)
        if (
            at in roles.follow_up
            and self.settings.censored
            and self.settings.missing_values
        ):
            is_filled = flags(pc.is_valid(identifiers(raw)))
            column = replace(column, coded_gaps=is_filled & ~column.present)
        self.columns[at] = column

    def _single(self, key: str) -> Column | None:
        """Return the column that a config key such as `treatment` names, or None."""
        return self.columns.get(self.roles.single.get(key, -1))

    def _each(self, positions: list[int]) -> list[Column]:
        """Return the typed columns at these positions, skipping any not read."""
        return [self.columns[at] for at in positions if at in self.columns]

    def _screen(
        self, targets: list[Target], usable: Flags, at: int, screen: screening.Screen
    ) -> None:
        """Check a covariate for suspect values, and for copying treatment or outcome.

        `targets` are the treatment and the outcomes. A covariate that looks like an
        identifier is refused, and so is one with missing values under `missing: error`.
        """
        column = self.columns[at]
        once = self.copies.once(column)
        if self.roles.declared.get(at) != "categorical":
            screening.refuse_identifier(once)
        if not self.roles.is_vouched_for(at):
            screen.values(once, is_covariate=True)
        if self.copies.imputed:
            once = replace(column, values=column.values[self.copies.first])
        for target in targets:
            screen.doubts.add(*leakage(once, target))
        if (
            self.settings.missing == "error"
            and (gaps := usable & ~column.present).any()
        ):
            raise DipsError(
                f"covariate {column.name!r} has missing values "
                f"({self.table.locate(gaps)}). Fill them in, or set `missing` to "
                "indicator or drop."
            )
