"""What one member of the ensemble is asked: to learn one response from one fold."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dips.core.records import Flags, Floats, Integers
from dips.method.learners.glm.families import FAMILY_OF_LOSS, Family
from dips.method.outcomes.base import OutcomeKind


@dataclass(frozen=True)
class Covariates:
    """Matrices have shape (p, n), and each row of them has mean 0 and SD 1."""

    values: Floats
    normal_scores: Floats  # which no outlier or monotone change of units can move
    continuous: Flags
    treated: Floats | None  # an input of the outcome's models, and not the propensity's

    @property
    def n(self) -> int:
        return self.values.shape[1]

    def at(self, rows: Integers) -> "Covariates":
        treated = None if self.treated is None else self.treated[rows]
        return Covariates(
            self.values.take(rows, axis=1),
            self.normal_scores.take(rows, axis=1),
            self.continuous,
            treated,
        )

    def only(self, columns: Integers) -> "Covariates":
        return Covariates(
            self.values[columns],
            self.normal_scores[columns],
            self.continuous[columns],
            self.treated,
        )

    def under_each_treatment(self) -> list["Covariates"]:
        if self.treated is None:
            return [self]
        return [
            replace(self, treated=np.full_like(self.treated, arm)) for arm in (0, 1)
        ]


def covariates_of(values: Floats) -> Covariates:
    continuous = np.array([len(np.unique(row)) > 2 for row in values], bool)
    scores = values.copy()
    for j in np.flatnonzero(continuous):
        quantiles = ndtri((rankdata(values[j]) - 0.5) / values.shape[1])
        scores[j] = (quantiles - quantiles.mean()) / quantiles.std()
    return Covariates(values, scores, continuous, None)


@dataclass(frozen=True)
class Task:
    """Rows to learn from. Arrays have shape (n,)."""

    x: Covariates
    y: Floats
    weights: Floats  # which add up to the effective number of rows, after `at`
    kind: OutcomeKind
    clusters: Integers | None
    seed: int

    @property
    def family(self) -> Family:
        return FAMILY_OF_LOSS[self.kind.loss]

    @property
    def treated_share(self) -> float:
        return 0.0 if self.x.treated is None else float(self.x.treated.mean())

    def at(self, rows: Integers) -> "Task":
        weights = self.weights[rows]
        size = weights.sum() ** 2 / np.sum(weights**2)  # by no BLAS, whose threads vary
        return replace(
            self,
            x=self.x.at(rows),
            y=self.y[rows],
            weights=weights * size / weights.sum(),
            clusters=None if self.clusters is None else self.clusters[rows],
        )

    def split_for_early_stopping(self) -> tuple["Task", "Task"]:
        """About an eighth is held out: whole clusters, or its share of the events."""
        random = np.random.default_rng(self.seed)
        if self.clusters is None:
            order = random.permutation(len(self.y))
            order = order[
                np.argsort(self.kind.fold_strata(self.y)[order], kind="stable")
            ]
            held = np.isin(np.arange(len(self.y)), order[4::8])
        else:
            held = np.isin(
                self.clusters, random.permutation(np.unique(self.clusters))[::8]
            )
        if held.all() or not np.ptp(self.y[~held]):  # nothing would be left to learn
            return self, self
        return self.at(np.flatnonzero(~held)), self.at(np.flatnonzero(held))

    @property
    def null_eta(self) -> float:
        mean = np.average(self.y, weights=self.weights, keepdims=True)
        return float(self.family.link(mean)[0])
