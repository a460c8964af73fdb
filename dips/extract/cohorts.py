"""From a study to one cohort for each outcome and subgroup."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dips.config.settings import CleanSettings
from dips.core.cohort import why_unfittable, why_unfollowed
from dips.core.naming import array_digest
from dips.core.records import (
    CENSORED,
    EVERYONE,
    Analysis,
    Cohort,
    Flags,
    Floats,
    FlowStep,
    Integers,
    Manifest,
    Sparse,
    Term,
)
from dips.errors import Problems
from dips.extract.coding import Outcome
from dips.extract.matrix import MatrixRecipe
from dips.extract.study import Study


class _Matrices:
    """A recipe for each set of rows. The last matrix is kept for the next outcome."""

    def __init__(self, study: Study, settings: CleanSettings, hinges: bool) -> None:
        self.study, self.settings, self.hinges = study, settings, hinges
        self.recipes: dict[str, MatrixRecipe] = {}
        self._last: dict[str, tuple[Floats | Sparse, tuple[Term, ...]]] = {}

    def planned(self, rows: Integers) -> str:
        """Their digest."""
        if (key := array_digest(rows)) not in self.recipes:
            self.recipes[key] = MatrixRecipe(
                self.study, rows, self.settings, self.hinges
            )
        return key

    def made(self, key: str) -> tuple[Floats | Sparse, tuple[Term, ...]]:
        if key not in self._last:
            self._last.clear()
            self._last[key] = self.recipes[key].made()
        return self._last[key]


@dataclass(frozen=True)
class CohortRecipe:
    """An analysis that has passed every check. Its matrix is not yet allocated."""

    analysis: Analysis
    outcome: Outcome
    matrices: _Matrices

    @property
    def matrix(self) -> MatrixRecipe:
        return self.matrices.recipes[self.analysis.patients_digest]

    def cohort(self) -> Cohort:
        matrix, study = self.matrix, self.matrices.study
        rows, weights = matrix.rows, matrix.weights
        x, terms = self.matrices.made(self.analysis.patients_digest)
        clusters = study.clusters
        outcome, y = self.outcome, self.outcome.values[rows]
        if (gaps := np.isnan(y)).any():
            y[gaps] = np.quantile(y[~gaps], 0.5, method="lower")
        return Cohort(
            x=x,
            controls=int((study.treated[rows] == 0).sum()),
            y=y,
            weights=weights,
            family=self.outcome.family,
            terms=terms,
            row=rows,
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
        )


def plan_cohorts(
    study: Study, settings: CleanSettings, *, hinges: bool
) -> tuple[Manifest, list[CohortRecipe]]:
    """`hinges` is whether continuous covariates enter as linear splines."""
    problems, planned, matrices = Problems(), [], _Matrices(study, settings, hinges)
    for outcome in study.outcomes:
        for (subgroup, column, members), (copy, rows) in product(
            _subgroups(study), study.copies.rows.items()
        ):
            with problems.gathering():
                analysis = Analysis(
                    outcome.name,
                    subgroup,
                    outcome.family,
                    (),
                    outcome.event,
                    column,
                    horizon=outcome.follow_up.horizon if outcome.follow_up else 0.0,
                    times=outcome.times,
                    in_days=outcome.in_days,
                    is_control=outcome.is_control,
                    copy=copy,
                )
                own = members & study.copies.members(rows)
                planned.append(_plan(analysis, outcome, own, matrices))
    overall = [each for each in planned if not each.analysis.is_optional]
    pooled: dict[str, list[str]] = {}
    for each in overall:
        if each.analysis.skipped:
            problems.add(
                f"the outcome {each.outcome.name!r} cannot be analysed, because "
                f"{each.analysis.skipped}. Check the extract, `missing` and "
                "`missing_values`."
            )
        else:
            pooled |= each.matrix.encoder.pooled
    problems.raise_any(settings.input or "the data frame")
    warnings = [
        f"The {len(labels):,} levels of {name!r} with under {settings.rare_level} rows "
        "each were pooled into one. Lower `rare_level` to keep them apart."
        for name, labels in pooled.items()
    ]
    warnings += dict.fromkeys(_losses(overall))
    manifest = Manifest(
        analyses=tuple(each.analysis for each in planned),
        arm_labels=study.arm_labels,
        covariates={
            column.name: "multi_select" if column.boxes else column.kind
            for column in study.covariates
        },
        pooled_levels=pooled,
        merged_spellings=study.merged_spellings,
        warnings=(*study.doubts.sentences, *warnings),
        shareable_warnings=(*study.doubts.shareable, *warnings),
        codes=study.codes.counts,
        has_ids=study.ids is not None,
        copies=study.copies.imputed,
        labels=study.labels,
        levels={each.name: each.levels for each in study.covariates if not each.boxes}
        | {each.name: [*each.levels] for each in study.outcomes},
    )
    return manifest, planned


def _subgroups(study: Study) -> Iterator[tuple[str, str, Flags]]:
    yield EVERYONE, "", np.ones(len(study.treated), bool)
    for column in study.subgroups:
        for code, level in enumerate(column.levels):
            yield f"{column.name}={level}", column.name, column.values == code


def _plan(
    analysis: Analysis, outcome: Outcome, members: Flags, matrices: _Matrices
) -> CohortRecipe:
    study, settings = matrices.study, matrices.settings
    keep, flow = _flow(study, outcome, members, settings)
    rows = np.flatnonzero(keep)
    if follow_up := outcome.follow_up:
        censored = follow_up.status[rows] == CENSORED
        rows = rows[np.lexsort([censored, follow_up.time[rows]])]
    rows = rows[np.argsort(study.treated[rows], kind="stable")]
    analysis = replace(analysis, flow=flow, n=len(rows))
    known = rows[~np.isnan(outcome.values[rows])]
    reason = why_unfittable(
        study.treated[known],
        outcome.values[known],
        None if study.clusters is None else study.clusters[known],
        subgroup=analysis.is_optional,
    ) or why_unfollowed(study.treated[known], follow_up and follow_up.at(known))
    if not reason:
        matrix = matrices.recipes[key := matrices.planned(rows)]
        if matrix.forced > len(rows) / 4:
            reason = "`always_adjust` leaves under 4 rows for each of its terms"
    if reason:
        return CohortRecipe(replace(analysis, skipped=reason), outcome, matrices)
    analysis = replace(
        analysis,
        p=matrix.p,
        flags=matrix.flags,
        ones=matrix.ones,
        wide=matrix.wide,
        iterative=matrix.iterative,
        patients_digest=key,
    )
    return CohortRecipe(analysis, outcome, matrices)


def _flow(
    study: Study, outcome: Outcome, members: Flags, settings: CleanSettings
) -> tuple[Flags, tuple[FlowStep, ...]]:
    def counted(step: str, rows: Flags) -> FlowStep:
        arms = study.treated[rows]
        counts = (arms == 1).sum(), (arms == 0).sum(), np.isnan(arms).sum()
        return FlowStep(step, *map(int, counts))

    losses = {
        "Treatment missing": np.isnan(study.treated),
        "Outcome missing": np.isnan(outcome.values)
        & (settings.missing_outcome == "drop"),
    }
    if settings.missing == "drop":
        gaps = np.zeros(len(members), bool)
        for column in study.covariates:
            gaps |= ~column.present
        losses["Covariate missing"] = gaps
    if study.weights is not None:
        losses["Sampling weight zero"] = study.weights == 0
    keep, steps = members.copy(), [counted("In the extract", members)]
    for step, lost in losses.items():
        steps.append(counted(step, keep & lost))
        keep &= ~lost
    return keep, (*steps, counted("Analysed", keep))


def _losses(overall: list[CohortRecipe]) -> Iterator[str]:
    for each in overall:
        first = each.analysis.flow[0]
        total = first.treated + first.control + first.unknown_arm
        lost = total - each.analysis.n
        if lost > 0.1 * total:
            yield (
                f"More than a tenth of the extract is left out of the analysis of "
                f"{each.outcome.name!r}. The estimate assumes that those rows are like "
                "the rest: see the cohort flow, and consider imputation or "
                "`missing_outcome: weight`."
            )
