"""This module codes each of a study's outcomes, and screens it for suspect values."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from dips.config.settings import CleanSettings
from dips.core.records import Floats
from dips.errors import DipsError, Problems, listing
from dips.extract.coding import Outcome, TooLittleError, code_outcome
from dips.extract.columns.column import Column
from dips.extract.doubts.screening import Screen
from dips.extract.follow_up.lengths import TimeColumns, real_values
from dips.extract.follow_up.outcome import FollowUpCoder, Observed
from dips.extract.roles import Roles


@dataclass(frozen=True)
class OutcomeReader:
    """This class turns the typed columns of the outcomes into `Outcome` records."""

    columns: dict[int, Column]
    treated: Floats  # NaN in a row that is not analysed
    roles: Roles
    settings: CleanSettings
    screen: Screen
    # It gathers what was read of each time to an event, except for negative controls.
    observed: list[Observed] = field(default_factory=list)
    screened: set[int] = field(default_factory=set)  # the columns of follow-up

    def outcomes(self, problems: Problems) -> Iterator[Outcome]:
        """Yield each outcome, negative controls included, coded as numbers.

        A negative control that never varies, or has no event, is left out with a
        warning.
        """
        empty = []
        for at in self.roles.outcomes:
            times, is_control = self.roles.follow_up.get(at), at in self.roles.controls
            if times != [] and {at, *(times or ())} <= self.columns.keys():
                with problems.gathering():
                    try:
                        found, column = self._outcome(at), self.columns[at]
                        if found.event and not found.levels:
                            found = replace(
                                found, levels=(*column.as_category().levels,)
                            )
                        yield replace(found, is_control=is_control)
                    except TooLittleError:
                        if not is_control:
                            raise
                        empty.append(self.roles.names[at])
        if empty:
            self.screen.doubts.add(
                f"Negative controls that never vary, or have no event, were left out: "
                f"{listing(empty, 20)}."
            )

    def _outcome(self, at: int) -> Outcome:
        """Code one outcome, with any follow-up, and screen it for suspect values."""
        column, vouched = self.columns[at], self.roles.is_vouched_for(at)
        if self.roles.follow_up.get(at):
            return self._followed(at)
        if at in self.roles.surrogates and not column.present.any():
            raise DipsError(
                f"the outcome {column.name!r} is blank in every row, so no chart was "
                "reviewed. Check the export, and `missing_values`."
            )
        outcome = code_outcome(
            column, self.settings, self.screen.table, vouched=vouched
        )
        if not vouched:
            is_coded = column.kind == "category" and not outcome.event
            numbers = Column(column.name, "number", outcome.values)
            self.screen.values(numbers if is_coded else column)
        return outcome

    def _followed(self, at: int) -> Outcome:
        """Code an outcome that has follow-up, and screen any times that were read."""
        roles = self.roles
        for each in () if self.settings.cohort else roles.follow_up[at]:
            column = self.columns[each]
            if self.settings.method_version >= 3:  # which deals with stand-in dates
                column = replace(column, values=real_values(column))
            is_due = each not in self.screened and not self.roles.is_vouched_for(each)
            if is_due and column.present.any():
                self.screen.values(column)
                self.screened.add(each)
        start = self.columns.get(roles.starts.get(at, -1))
        coder = FollowUpCoder(
            self.treated, self.settings, self.screen.table, self.screen.doubts
        )
        times = TimeColumns(
            start,
            [self.columns[end] for end in roles.ends_of(at)],
            self.columns.get(roles.single.get("study_end", -1)),
        )
        if self.settings.cohort:
            outcome, observed = coder.code_built(self.columns[at], times.ends[0])
        else:
            label = self.screen.table.variable_labels.get(at, "")
            vouched = roles.is_vouched_for(at)
            outcome, observed = coder.code(
                self.columns[at], label, times, vouched=vouched
            )
        if observed and at not in roles.controls:
            self.observed.append(observed)
        return outcome
