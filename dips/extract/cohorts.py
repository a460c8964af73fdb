"""This module builds each analysis's cohort, in the arrays that the fits take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dips.config.settings import CleanSettings
from dips.core.attrition import attrition, attrition_lines
from dips.core.records import (
    Analysis,
    Cohort,
    Floats,
    Manifest,
    Sparse,
    Term,
)
from dips.errors import Problems
from dips.extract.chart_review.reading import review_of, surrogate_terms
from dips.extract.codes.join import stacked
from dips.extract.coding import Outcome
from dips.extract.matrix import MatrixRecipe
from dips.extract.selection import Selection
from dips.extract.study import Study

_REVIEW_MORE = "Review more charts, in both arms."


class _Matrices:
    """This plans one covariate matrix for each set of rows, which outcomes then share.

    Only the last matrix that was built is kept, for the next outcome with its rows.
    """

    def __init__(
        self, study: Study, selection: Selection, settings: CleanSettings, hinges: bool
    ) -> None:
        self.study, self.rows = study, selection.rows
        self.settings, self.hinges = settings, hinges
        self.recipes: dict[str, MatrixRecipe] = {}
        self._last: dict[str, tuple[Floats | Sparse, tuple[Term, ...]]] = {}

    def recipe(self, key: str) -> MatrixRecipe:
        """Return the plan of the matrix for the rows that have this digest."""
        if key not in self.recipes:
            self.recipes[key] = MatrixRecipe(
                self.study, self.rows[key], self.settings, self.hinges
            )
        return self.recipes[key]

    def made(self, key: str) -> tuple[Floats | Sparse, tuple[Term, ...]]:
        """Return the matrix for the rows that have this digest, and its terms."""
        if key not in self._last:
            self._last.clear()
            self._last[key] = self.recipes[key].made()
        return self._last[key]


@dataclass(frozen=True)
class CohortRecipe:
    """A recipe can build one analysis's cohort, and takes little memory until then."""

    analysis: Analysis
    outcome: Outcome
    matrices: _Matrices

    @property
    def matrix(self) -> MatrixRecipe:
        return self.matrices.recipes[self.analysis.patients_digest]

    def cohort(self) -> Cohort:
        """Build the cohort. A missing outcome gets a stand-in, which has no weight."""
        matrix, study = self.matrix, self.matrices.study
        rows, weights = matrix.rows, matrix.weights
        x, terms = self.matrices.made(self.analysis.patients_digest)
        clusters = study.clusters
        outcome, y = self.outcome, self.outcome.values[rows]
        if (gaps := np.isnan(y)).any():
            y[gaps] = np.quantile(y[~gaps], 0.5, method="lower")
        review, rare_level = None, self.matrices.settings.rare_level
        if self.analysis.surrogates:
            review = review_of(study, outcome, rows, weights, rare_level)
        return Cohort(
            x=x,
            controls=int((study.treated[rows] == 0).sum()),
            y=y,
            weights=weights,
            family=self.outcome.family,
            terms=terms,
            row=study.in_extract(rows),
            unit=study.copies.patient[rows] if clusters is None else clusters[rows],
            clustered=clusters is not None,
            reference_levels=matrix.encoder.references,
            follow_up=outcome.follow_up and outcome.follow_up.at(rows),
            person_time=None
            if outcome.person_time is None
            else outcome.person_time[rows],
            observed=~gaps if gaps.any() else None,
            wide=matrix.wide,
            iterative=matrix.iterative,
            patients_digest=self.analysis.patients_digest,
            rare_codes=matrix.records_of(study.codes.rare),
            earlier_codes=matrix.records_of(stacked([*study.codes.earlier.values()])),
            earlier_names=tuple(study.codes.earlier),
            review=review,
        )


def plan_cohorts(
    study: Study, selection: Selection, settings: CleanSettings, *, hinges: bool
) -> tuple[Manifest, list[CohortRecipe]]:
    """Plan each analysis's cohort and the manifest, or refuse an unfittable study.

    `hinges` is whether continuous covariates enter as linear splines.
    """
    problems, planned = Problems(), []
    matrices = _Matrices(study, selection, settings, hinges)
    outcomes = {outcome.name: outcome for outcome in study.outcomes}
    for analysis in selection.analyses:
        with problems.gathering():
            if not analysis.skipped:
                matrix = matrices.recipe(analysis.patients_digest)
                analysis = _with_size(analysis, matrix)
            if analysis.surrogates and not analysis.skipped:  # refuses too many
                own, rare = outcomes[analysis.outcome], settings.rare_level
                surrogate_terms(study, own, matrix.rows, matrix.weights, rare)
            planned.append(CohortRecipe(analysis, outcomes[analysis.outcome], matrices))
    overall = [each for each in planned if not each.analysis.is_optional]
    pooled: dict[str, list[str]] = {}
    advice = "Check the extract, `missing` and `missing_values`."
    for each in overall:
        if each.analysis.skipped:
            if study.entries:
                left = attrition_lines(attrition(each.analysis.flow[:-1]))
                advice = "\n".join(["These patients were left after each step:", *left])
            problems.add(
                f"the outcome {each.outcome.name!r} cannot be analysed, because "
                f"{each.analysis.skipped}. "
                f"{_REVIEW_MORE if each.analysis.surrogates else advice}"
            )
        else:
            pooled |= each.matrix.encoder.pooled
    problems.raise_any(settings.source)
    warnings = [
        f"The {len(labels):,} levels of {name!r} with under {settings.rare_level} rows "
        "each were pooled into one. Lower `rare_level` to keep them apart."
        for name, labels in pooled.items()
    ]
    warnings += dict.fromkeys(_losses(overall))
    named = {name for each in study.outcomes for name in each.surrogates}
    surrogates = [each for each in study.of_reviews if each.name in named]
    manifest = Manifest(
        analyses=tuple(each.analysis for each in planned),
        arm_labels=study.arm_labels,
        covariates={
            column.name: "multi_select" if column.boxes else column.kind
            for column in study.covariates
        },
        pooled_levels=pooled,
        merged_spellings=study.merged_spellings | study.codes.merged_spellings,
        warnings=(*study.doubts.sentences, *warnings),
        shareable_warnings=(*study.doubts.shareable, *warnings),
        codes=study.codes.counts,
        code_counts=tuple(study.codes.totals),
        notes=tuple(study.doubts.notes),
        code_groups=study.codes.groups,
        irregular=_irregular(study),
        has_earlier_history=bool(study.codes.earlier),
        has_ids=study.ids is not None,
        copies=study.copies.imputed,
        labels=study.labels,
        surrogates={each.name: each.kind for each in surrogates},
        levels={
            e.name: e.levels for e in (*study.covariates, *surrogates) if not e.boxes
        }
        | {each.name: [*each.levels] for each in study.outcomes},
    )
    return manifest, planned


def _irregular(study: Study) -> dict[str, int]:
    """Count a built cohort's odd records, with those that the code tables' join met."""
    if not study.entries:
        return {}
    strangers = sum(each.of_strangers for each in study.codes.counts)
    words = "Records of unknown people in all the code tables (left out)"
    return study.entries.irregular | ({words: strangers} if strangers else {})


def _with_size(analysis: Analysis, matrix: MatrixRecipe) -> Analysis:
    """Add the matrix's size to an analysis, or skip it if too many terms are forced."""
    if matrix.forced > analysis.n / 4:
        reason = "`always_adjust` leaves under 4 rows for each of its terms"
        return replace(analysis, skipped=reason, patients_digest="")
    return replace(
        analysis,
        p=matrix.p,
        flags=matrix.flags,
        ones=matrix.ones,
        wide=matrix.wide,
        iterative=matrix.iterative,
    )


def _losses(overall: list[CohortRecipe]) -> Iterator[str]:
    """Yield a warning for each outcome that loses over a tenth of the eligible rows."""
    for each in overall:
        steps = each.analysis.flow[: 1 + each.analysis.eligibility_steps]
        sizes = [step.treated + step.control + step.unknown_arm for step in steps]
        total = sizes[0] - sum(sizes[1:])
        total -= sum(
            step.treated + step.control
            for step in each.analysis.flow
            if step.step in each.outcome.excluded
        )
        lost = total - each.analysis.n
        if lost > 0.1 * total:
            yield (
                f"More than a tenth of the extract is left out of the analysis of "
                f"{each.outcome.name!r}. The estimate assumes that those rows are like "
                "the rest: see the cohort flow, and consider imputation, "
                "`missing_outcome: weight` or, after a chart review, `surrogates`."
            )
