"""This module applies `eligible` and `derived` to the extract, before anything else.

The rest of the cleaning then sees only the eligible rows, with the derived covariates
as further columns. So its numbers and warnings are those of an extract that had been
filtered, and given those columns, beforehand.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dips.config.expressions.words import for_display
from dips.config.settings import CleanSettings
from dips.core.records import Flags, Floats
from dips.errors import DipsError, Problems
from dips.extract.codes.flags import CodeFlags, UnreadableCodesError
from dips.extract.columns.column import Column
from dips.extract.doubts import Doubts
from dips.extract.doubts.screening import Screen
from dips.extract.expressions.evaluation import Evaluator, Faults
from dips.extract.expressions.formulas import Formula
from dips.extract.expressions.scope import Scope
from dips.extract.expressions.values import Value, as_flag, as_quantity, by_level
from dips.extract.roles import Roles
from dips.extract.study import Ineligible, Study
from dips.extract.table import Table
from dips.extract.whole_extract import WholeExtract

_ELIGIBLE = -1  # in place of the step at which a row was left out


class Eligibility:
    """This class judges each row of the extract by the conditions, in their order.

    Afterwards `table` holds the eligible rows, and `derived` their derived covariates
    by position in the header.
    """

    def __init__(self, table: Table, roles: Roles, settings: CleanSettings) -> None:
        self.roles, self.settings = roles, settings
        self.whole = whole = WholeExtract(table, roles, settings)
        self._codes = CodeFlags(settings, table.rows, whole.patients)
        self.ids = whole.ids() if settings.codes and roles.conditions else None
        self._derived: dict[int, Column] = {}
        self._faults: dict[int, Faults] = {}
        self.steps: list[str] = []
        self.step = np.full(table.rows, _ELIGIBLE)
        self._texts = [*map(for_display, settings.eligible)]
        self._condition = np.full(table.rows, _ELIGIBLE)  # that left each row out
        for number, formula in enumerate(roles.conditions):
            self._apply(number, formula)
        self._refuse_other_patients()
        self._derive(roles.derived)
        adjusted = [at for at in roles.derived if at in roles.asked_for]
        for at in adjusted:
            self._refuse_faults(self._faults[at])
        self.kept = whole.with_originals(whole.remaining)
        self.table = whole.only(self.kept)
        self.derived = {at: self._among_eligible(self._derived[at]) for at in adjusted}

    def _column(self, at: int) -> Column:
        return self._derived[at] if at in self.roles.derived else self.whole.column(at)

    def _among_eligible(self, column: Column) -> Column:
        return replace(column, values=column.values[self.kept])

    def _evaluate(self, formula: Formula) -> tuple[Value, Faults]:
        # A column that cannot be read has a message of its own.
        problems = Problems()
        for at in sorted(formula.inputs):
            with problems.gathering():
                self._column(at)
        problems.raise_any()
        scope = Scope(formula, self._column, [*self.roles.names.values()], self._codes)
        evaluator = Evaluator(scope, self._faults)
        with _about(formula):
            return evaluator.value(formula.tree), evaluator.faults

    def _derive(self, wanted: Iterable[int]) -> None:
        """Work out the derived covariates among these columns, and their inputs."""
        needed, formulas = {*wanted}, self.roles.derived
        for at in reversed(formulas):
            if at in needed:
                needed |= formulas[at].inputs
        for at, formula in formulas.items():
            if at in needed and at not in self._derived:
                value, self._faults[at] = self._evaluate(formula)
                with _about(formula):
                    value = as_quantity(value)
                # Adding zero turns -0.0 into 0.0, and makes a copy.
                values = value.values + 0.0
                self._derived[at] = Column(self.roles.names[at], value.kind, values)

    def _refuse_faults(self, faults: Faults) -> None:
        """Refuse arithmetic that has no answer for a patient who is still eligible."""
        problems = Problems()
        for fault, rows in faults.items():
            if (own := rows & self.whole.remaining).any():
                problems.add(fault.message(self.whole.table.locate(own)))
        problems.raise_any()

    def _apply(self, number: int, formula: Formula) -> None:
        """Leave out the remaining rows that do not meet one condition."""
        self._derive(formula.inputs)
        value, faults = self._evaluate(formula)
        with _about(formula):
            flag = as_flag(value)
        self._refuse_faults(faults)
        before, text = self.whole.remaining, self._texts[number]
        fails, unknown = before & (flag == 0), before & np.isnan(flag)
        self._add_step(f"Did not meet: {text}", fails)
        if unknown.any():
            self._add_step(f"Missing a value for: {text}", unknown)
        self._condition[fails | unknown] = number
        self.whole.remaining = before & (flag == 1)
        self._refuse_too_few(formula, before, unknown)

    def _add_step(self, name: str, rows: Flags) -> None:
        self.step[rows] = len(self.steps)
        self.steps.append(name)

    def _refuse_too_few(self, formula: Formula, before: Flags, unknown: Flags) -> None:
        """Refuse a condition that leaves nobody, or only one of the arms."""
        after = self.whole.remaining
        treatment = self.whole.grouping(self.roles.single["treatment"])
        arms, earlier = (
            np.unique(treatment.values[rows & treatment.present])
            for rows in (after, before)
        )
        if not after.any():
            fault = "leaves nobody"
        elif len(arms) < 2 <= len(earlier):
            values = "".join(repr(treatment.levels[int(arm)]) for arm in arms)
            fault = (
                f"leaves only one arm, since {treatment.name!r} is "
                f"{values or 'missing'} in all who meet it"
            )
        else:
            return
        gaps = f", and {unknown.sum():,} lack a value that it needs" * bool(
            unknown.any()
        )
        raise DipsError(
            f"{formula.subject}, which {fault}. Of the {before.sum():,} rows before "
            f"it, {after.sum():,} meet it{gaps}. Loosen or remove it, and check its "
            "units."
        )

    def _refuse_other_patients(self) -> None:
        """Refuse conditions that keep a patient in one imputed copy but not another.

        Pooling, and the masking of small counts, need the same patients in every copy.
        """
        copies = self.whole.copies
        if not copies.imputed:
            return
        rows = np.array([*copies.rows.values()])
        kept = self.whole.remaining[rows]
        if (differs := kept.any(axis=0) & ~kept.all(axis=0)).any():
            own = rows[:, differs]
            number = self._condition[own][self._condition[own] != _ELIGIBLE].min()
            places = self.whole.table.locate(
                copies.members(own[self._condition[own] == number])
            )
            raise DipsError(
                f"{self.roles.conditions[number].subject}, which some patients meet in "
                f"one imputed copy but not in another ({places}). Every copy must hold "
                "the same patients. Use columns that were not imputed, or apply the "
                "condition before imputing."
                + " If the copies are in different orders, set `id`."
                * ("id" not in self.roles.single)
            )

    def add_to(self, study: Study) -> Study:
        """Return the study of the eligible, with what is known of the other rows."""
        self._add_doubts(study.doubts)
        if not self.roles.conditions:
            return study
        left_out, copy = self.step != _ELIGIBLE, np.zeros(len(self.step), int)
        for number, rows in self.whole.copies.rows.items():
            copy[rows] = number

        def extended(at: int, values: Floats) -> Floats:
            """Code a column in the rows left out as it is coded among the eligible."""
            column = self._derived.get(at) or self.whole.grouping(at)
            column = column.as_category()
            levels = column.values[self.kept]
            known = ~np.isnan(levels + values)
            coded = np.full(len(column.levels), np.nan)
            coded[levels[known].astype(int)] = values[known]
            return by_level(column, coded.tolist())[left_out]

        subgroups = zip(self.roles.subgroups, study.subgroups, strict=True)
        ineligible = Ineligible(
            tuple(self.steps),
            self.step[left_out],
            copy[left_out],
            extended(self.roles.single["treatment"], study.treated),
            {column.name: extended(at, column.values) for at, column in subgroups},
        )
        return replace(
            study, extract_rows=np.flatnonzero(self.kept), ineligible=ineligible
        )

    def _add_doubts(self, doubts: Doubts) -> None:
        """Warn of the columns that expressions use, if nothing else has looked at them.

        A weight of -9 spoils a body-mass index, whether or not weight is a covariate.
        """
        found, roles = self.whole.doubts, self.roles
        screen = Screen(self.table, found)
        for at in sorted(roles.inputs - roles.asked_for - roles.derived.keys()):
            column = self._among_eligible(self.whole.column(at))
            if (
                column.kind != "category"
                and column.present.any()
                and not roles.is_vouched_for(at)
            ):
                first = self.whole.copies.members(self.whole.copies.first)[self.kept]
                once = np.where(first, column.values, np.nan)
                screen.values(replace(column, values=once))
        doubts.take_over(found)


@contextmanager
def _about(formula: Formula) -> Iterator[None]:
    """Start the message of an error in the `with` block with the key and expression."""
    try:
        yield
    except UnreadableCodesError:
        raise
    except DipsError as error:
        raise DipsError(f"{formula.subject}, {error}") from None
