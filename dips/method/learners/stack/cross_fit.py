"""This module cross-fits every member of the ensemble, and stacks their predictions."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from itertools import product

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from dips.config.settings import EnsembleSettings
from dips.core.records import Cohort, Floats, Integers
from dips.errors import FitError
from dips.method.learners.folds import assign_folds, canonical_order, columns_by_name
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.stack.members import (
    MEMBERS,
    MOST_TRAINING_ROWS,
    bytes_a_fit,
)
from dips.method.learners.stack.stacking import gain_over, stacked
from dips.method.learners.stack.task import Covariates, Task, covariates_of
from dips.method.learners.trees.booster import learnable
from dips.method.outcomes import binary, kind_of

_MOST_COLUMNS = 300
_ROWS_AT_ONCE = 20_000


class EnsembleFitter:
    """This class cross-fits and stacks the ensemble's members for one cohort.

    It puts the rows and columns in an order that does not depend on the file's.
    """

    def __init__(
        self, cohort: Cohort, settings: EnsembleSettings, threads: int = 1
    ) -> None:
        random = np.random.default_rng(settings.fold_seed)
        self.order = order = random.permutation(canonical_order(cohort))
        self.folds = assign_folds(cohort, settings.folds, settings.fold_seed)[order]
        # Rounded, so that a change of units cannot move a value across a split.
        values = cohort.dense_x[np.ix_(columns_by_name(cohort), order)].round(9)
        self.treatment = Task(
            covariates_of(values),
            cohort.treated[order],
            cohort.weights[order].round(9),
            binary.KIND,
            cohort.unit[order] if cohort.clustered else None,
            settings.fold_seed,
        )
        each = bytes_a_fit(cohort.n, cohort.p)
        self.workers = int(np.clip(settings.max_memory_gb * 2**30 / each, 1, threads))

    def task_of(self, cohort: Cohort) -> Task:
        """Build the training data from which the ensemble learns a cohort's outcome.

        `cohort` must have the rows of the cohort that the fitter was built with.
        """
        kind = kind_of(cohort.family)
        center, scale = kind.center_and_scale(cohort)
        return replace(
            self.treatment,
            x=replace(self.treatment.x, treated=self.treatment.y),
            y=np.round((cohort.y[self.order] - center) / scale, 9),
            weights=cohort.weights[self.order].round(9),
            kind=kind,
        )

    def propensity(self) -> Floats:
        """Return each row's probability of treatment, by the cross-fitted ensemble."""
        [(logits, *_)] = self.fit(self.treatment)
        return BINOMIAL.mean(logits[0])

    def fit(self, *tasks: Task) -> list[tuple[Floats, Floats, float]]:
        """Cross-fit every ensemble member to each task's response, and stack them.

        For each task, return the stacked linear predictors, of shape (arms, n) and in
        the cohort's order, the members' weights, and the stack's gain over the linear
        member.
        """
        folds = np.unique(self.folds)
        if any(not np.ptp(self.treatment.y[self.folds != fold]) for fold in folds):
            raise FitError(
                "One arm lies wholly in one fold, since it has too few clusters. "
                "Use `models: linear` or `splines`."
            )
        work = list(product(range(len(MEMBERS)), range(len(tasks)), folds))
        # In processes, since the members hold Python's lock for much of their time.
        # Without `max_nbytes`, joblib would put patients' rows in temporary files.
        pool = Parallel(
            self.workers, batch_size=1, pre_dispatch="n_jobs", max_nbytes=None
        )
        predictions = pool(
            delayed(_held_out)(
                list(MEMBERS)[member], *_split(tasks[task], self.folds, fold)
            )
            for member, task, fold in work
        )
        etas = [
            np.empty((len(MEMBERS), len(task.x.under_each_treatment()), task.x.n))
            for task in tasks
        ]
        for (member, task, fold), predicted in zip(work, predictions, strict=True):
            etas[task][member][:, self.folds == fold] = _plausible(
                tasks[task], predicted
            )
        with threadpool_limits(1):
            stacks = list(map(stacked, tasks, etas))
            linear = [*MEMBERS].index("lines")
            return [
                (
                    _plausible(task, eta)[:, np.argsort(self.order)],
                    weights,
                    gain_over(task, eta, own[linear]),
                )
                for task, (eta, weights), own in zip(tasks, stacks, etas, strict=True)
            ]


def _split(whole: Task, folds: Integers, fold: int) -> tuple[Task, Covariates, float]:
    """Return the other folds' training data, and one fold's covariates to predict.

    The third value is the intercept-only linear predictor, to fall back on.
    """
    training = whole.at(
        np.flatnonzero((folds != fold) & (whole.weights > 0))[:MOST_TRAINING_ROWS]
    )
    training = replace(training, seed=(whole.seed + int(fold)) % 2**32)
    return training, whole.x.at(np.flatnonzero(folds == fold)), whole.null_eta


def _held_out(member: str, task: Task, held: Covariates, null_eta: float) -> Floats:
    """Train one ensemble member, and return the held-out rows' linear predictors.

    The shape is (arms, rows). With too little to learn from, every prediction is the
    constant `null_eta`.
    """
    predict = import_module(f"{__package__}.{member}").predict
    shape = len(held.under_each_treatment()), held.n
    # One thread a fit, so that the result does not depend on the core count.
    with threadpool_limits(1):
        columns = _screened(task)
        if not len(columns) or not learnable(task.y, task.kind):
            return np.full(shape, null_eta)
        parts = np.array_split(np.arange(held.n), -(-held.n // _ROWS_AT_ONCE))
        queries = [held.at(rows).only(columns).under_each_treatment() for rows in parts]
        by_arm = [query for arm in zip(*queries, strict=True) for query in arm]
        etas = predict(replace(task, x=task.x.only(columns)), by_arm)
    return np.concatenate(etas).reshape(shape)


def _screened(task: Task) -> Integers:
    """Return the indices of the covariates that an ensemble member is to be trained on.

    They are those that vary in the training rows; of more than 300, the 300 most
    correlated with the response or with treatment.
    """
    scores = task.x.normal_scores
    varying = np.flatnonzero(np.ptp(scores, axis=1) > 0)
    if len(varying) <= _MOST_COLUMNS:
        return varying
    responses = np.array(
        [task.y, *([] if task.x.treated is None else [task.x.treated])]
    )
    responses -= responses.mean(axis=1, keepdims=True)
    responses /= responses.std(axis=1, keepdims=True) + 1e-12
    strength = np.abs(responses @ scores.T).max(axis=0)[varying]
    return np.sort(varying[np.argsort(-strength, kind="stable")[:_MOST_COLUMNS]])


def _plausible(task: Task, eta: Floats) -> Floats:
    """Clip linear predictors so that the means that they predict are plausible.

    A mean may lie beyond the observed responses by at most their range, and may not
    reach a bound such as a probability of 0 or 1.
    """
    (low, high), span = task.kind.bounds, np.ptp(task.y)
    margin = 1e-4 * min(abs(task.y.mean()), 1.0)
    ends = (
        max(task.y.min() - span, low + margin),
        min(task.y.max() + span, high - margin),
    )
    return np.clip(eta, *task.family.link(np.array(ends)))
