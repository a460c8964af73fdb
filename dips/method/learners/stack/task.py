"""This module defines the training data that each member of the ensemble is given."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dips.core.records import Flags, Floats, Integers
from dips.method.learners.glm.families import FAMILY_OF_LOSS, Family
from dips.method.outcomes.base import OutcomeKind


@dataclass(frozen=True)
class Covariates:
    """This class holds an ensemble member's inputs: covariates, and maybe treatment.

    The covariates are held both as standardised values and as normal scores. Each
    matrix has shape (p, n), and each covariate has mean 0 and SD 1 in the whole cohort.
    """

    values: Floats
    normal_scores: Floats  # from ranks, so unmoved by outliers or a change of units
    continuous: Flags
    treated: Floats | None  # an input of the outcome's models, and not the propensity's

    @property
    def n(self) -> int:
        return self.values.shape[1]

    def at(self, rows: Integers) -> "Covariates":
        """Return the covariates and any treatment indicator of these patients only."""
        treated = None if self.treated is None else self.treated[rows]
        return Covariates(
            self.values.take(rows, axis=1),
            self.normal_scores.take(rows, axis=1),
            self.continuous,
            treated,
        )

    def only(self, columns: Integers) -> "Covariates":
        """Return these inputs with only the given covariates, for all the patients."""
        return Covariates(
            self.values[columns],
            self.normal_scores[columns],
            self.continuous[columns],
            self.treated,
        )

    def under_each_treatment(self) -> list["Covariates"]:
        """Return the inputs twice: with everyone untreated, and everyone treated.

        If treatment is not an input, as for the propensity model, the list holds just
        the inputs as they are.
        """
        if self.treated is None:
            return [self]
        return [
            replace(self, treated=np.full_like(self.treated, arm)) for arm in (0, 1)
        ]


def covariates_of(values: Floats) -> Covariates:
    """Build the ensemble's inputs from standardised covariates of shape (p, n).

    A covariate with more than two values counts as continuous, and gets rank-based
    normal scores.
    """
    continuous = np.array([len(np.unique(row)) > 2 for row in values], bool)
    scores = values.copy()
    for j in np.flatnonzero(continuous):
        quantiles = ndtri((rankdata(values[j]) - 0.5) / values.shape[1])
        scores[j] = (quantiles - quantiles.mean()) / quantiles.std()
    return Covariates(values, scores, continuous, None)


@dataclass(frozen=True)
class Task:
    """A task is the data from which an ensemble member learns one response.

    The response is treatment or an outcome. `y`, `weights` and `clusters` have
    shape (n,).
    """

    x: Covariates
    y: Floats
    weights: Floats  # after `at`, they add up to the effective number of rows
    kind: OutcomeKind
    clusters: Integers | None
    seed: int

    @property
    def family(self) -> Family:
        return FAMILY_OF_LOSS[self.kind.loss]

    @property
    def treated_share(self) -> float:
        """Return the proportion of rows treated, or 0 if treatment is not an input."""
        return 0.0 if self.x.treated is None else float(self.x.treated.mean())

    def at(self, rows: Integers) -> "Task":
        """Return the training data of these rows only, with their weights rescaled.

        The weights then add up to Kish's effective number of rows.
        """
        weights = self.weights[rows]
        size = weights.sum() ** 2 / np.sum(weights**2)  # BLAS would vary with threads
        return replace(
            self,
            x=self.x.at(rows),
            y=self.y[rows],
            weights=weights * size / weights.sum(),
            clusters=None if self.clusters is None else self.clusters[rows],
        )

    def split_for_early_stopping(self) -> tuple["Task", "Task"]:
        """Split the rows into those to fit, and about an eighth for early stopping.

        The held-out part is whole clusters, or else is stratified by event. If the
        split would leave nothing to learn from, both parts are all the rows.
        """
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
        """Return the null model's linear predictor: the link of the mean response."""
        mean = np.average(self.y, weights=self.weights, keepdims=True)
        return float(self.family.link(mean)[0])
