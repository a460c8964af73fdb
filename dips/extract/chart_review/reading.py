"""This module checks the columns of a chart review, and encodes them for a cohort."""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.records import ChartReview, Flags, Floats, Integers
from dips.errors import DipsError, Problems
from dips.extract.chart_review.design_columns import made_from
from dips.extract.coding import Outcome
from dips.extract.columns.column import Column
from dips.extract.doubts.leakage import Target, copies, leakage
from dips.extract.doubts.screening import Screen, refuse_identifier
from dips.extract.encode import Encoder, Recipe
from dips.extract.roles import Roles
from dips.extract.study import Study

_MOST_TERMS = 500
_ADD_THE_OTHERS = (
    "Leave the outcome blank where it was not reviewed, and keep those patients in the "
    "extract."
)


@dataclass(frozen=True)
class ReviewReader:
    """This class gives outcomes their surrogates, and checks how the review was drawn.

    Faults are added to `problems`, and warnings to the screen's doubts.
    """

    columns: dict[int, Column]
    roles: Roles
    analysed: Flags  # the rows that have a treatment
    screen: Screen
    problems: Problems

    def with_surrogates(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Return the outcomes, each with the names of its review's columns."""
        for at in self.roles.all_surrogates:
            if at in self.columns and at not in self.roles.outcomes:
                with self.problems.gathering():
                    self._screen(at)
        places = {self.roles.names[at]: at for at in self.roles.surrogates}
        return [
            self._reviewed(each, places[each.name]) if each.name in places else each
            for each in outcomes
        ]

    def _screen(self, at: int) -> None:
        if self.roles.declared.get(at) != "categorical":
            refuse_identifier(self.columns[at])
        if not self.roles.is_vouched_for(at):
            self.screen.values(self.columns[at])
        if len(np.unique(self.columns[at].values[self.analysed])) == 1:
            self.screen.doubts.add(
                f"The surrogate {self.columns[at].name!r} never varies, so it predicts "
                "nothing. Check the export."
            )

    def _each(self, positions: list[int]) -> list[Column]:
        return [self.columns[at] for at in positions if at in self.columns]

    def _reviewed(self, outcome: Outcome, at: int) -> Outcome:
        """Check one outcome's review, and record the names of its columns."""
        reviewed = self.analysed & ~np.isnan(outcome.values)
        surrogates = self._each(self.roles.surrogates[at])
        if (reviewed == self.analysed).all():
            self.screen.doubts.add(
                f"Every patient has a value of {outcome.name!r}, so its `surrogates` "
                f"and any `review_probability` are not used. {_ADD_THE_OTHERS}"
            )
        else:
            self._check_surrogates(surrogates, outcome, reviewed)
            whose = Target(
                np.where(self.analysed, reviewed, np.nan),
                f"whether {outcome.name!r} was reviewed",
            )
            for covariate in self._each(self.roles.covariates):
                with self.problems.gathering():
                    leakage(covariate, whose)  # the verdict judges all but a copy
                    self.screen.doubts.add(*made_from(covariate, surrogates))
        chances = self.columns.get(self.roles.chances.get(at, -1))
        if chances:
            self._check_chances(chances, reviewed)
        return replace(
            outcome,
            surrogates=tuple(each.name for each in surrogates),
            chances=chances.name if chances else "",
        )

    def _check_surrogates(
        self, surrogates: list[Column], outcome: Outcome, reviewed: Flags
    ) -> None:
        """Look for surrogates that come from the review itself."""
        for column in surrogates:
            if (
                column.present.any()
                and not (column.present & ~reviewed)[self.analysed].any()
            ):
                self.problems.add(
                    f"the surrogate {column.name!r} is blank for every patient whose "
                    f"{outcome.name!r} was not reviewed, so it predicts nothing for "
                    "them. If a blank means none, write 0. Otherwise move it from "
                    "`surrogates` to `exclude`."
                )
            elif copies(column, Target(outcome.values, "")):
                self.screen.doubts.add(
                    f"Among the reviewed, the surrogate {column.name!r} equals the "
                    f"outcome {outcome.name!r}. If the review filled it in or "
                    "corrected it, the estimate is biased: give its values from before "
                    "the review, or move it from `surrogates` to `exclude`."
                )

    def _check_chances(self, column: Column, reviewed: Flags) -> None:
        """Record a problem for a chance of review that is missing or impossible."""
        subject = f"the `review_probability` column {column.name!r}"
        if column.kind != "number":
            self.problems.add(
                f"{subject} should hold numbers, such as 0.05. Correct it, or remove "
                "the key to have the chances estimated."
            )
            return
        faults = (
            (
                reviewed & ~column.present,
                "is missing for reviewed patients",
                "Fill it in, or remove the key to have the chances estimated.",
            ),
            (
                self.analysed & (column.values > 1),
                "has values above 1",
                "Give each as a proportion, such as 0.05 for 5% or for a weight of 20.",
            ),
            (
                self.analysed & (column.values <= 0),
                "has values of 0 or less",
                "Every patient needs some chance of review, so review a random sample "
                "of those too. Do not drop them if a surrogate decided it, since that "
                "biases the estimate.",
            ),
        )
        for rows, fault, fix in faults:
            if rows.any():
                where = self.screen.table.locate(rows)
                self.problems.add(f"{subject} {fault} ({where}). {fix}")


def surrogate_terms(
    study: Study, outcome: Outcome, rows: Integers, weights: Floats, rare_level: int
) -> list[Recipe]:
    """Encode an outcome's surrogates as covariates are encoded, or refuse too many."""
    encoder = Encoder(rows, weights, rare_level, hinges=False)
    recipes = [
        recipe
        for column in study.of_reviews
        if column.name in outcome.surrogates
        for recipe in encoder.encode(column, forced=False)
    ]
    if len(recipes) > _MOST_TERMS:
        raise DipsError(
            f"the `surrogates` of {outcome.name!r} make {len(recipes):,} terms, above "
            f"the limit of {_MOST_TERMS}. Name fewer, or add up related counts."
        )
    return recipes


def review_of(
    study: Study, outcome: Outcome, rows: Integers, weights: Floats, rare_level: int
) -> ChartReview:
    """Return these rows' surrogates for an outcome, and any known chances of review."""
    recipes = surrogate_terms(study, outcome, rows, weights, rare_level)
    chances = (e.values[rows] for e in study.of_reviews if e.name == outcome.chances)
    return ChartReview(
        np.array([recipe.values() for recipe in recipes]),
        tuple(recipe.term for recipe in recipes),
        next(chances, None),
    )
