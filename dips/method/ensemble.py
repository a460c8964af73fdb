"""The ensemble rule predicts treatment and outcome by a cross-fitted stack of learners.

It replaces the ridge and adaptive_lasso rules under `models: ensemble`. It is not in
the paper: the stack takes the place of the working models of equations (5) and (6).
With eta_m the prediction of member m on the link scale, trained without patient i's
fold, each score is

    S_i = intercept + sum_m c_m eta_m(X_i),  with 0 <= c_m <= 2,

where c maximises the held-out likelihood. `learners/stack/members.py` lists the four
members, and `learners/stack/stacking.py` finds c.

Of very many codes, only the strongest are used (`learners/screening.py`). A "lesson" is
the outcome, or censoring or the like, recast as a plain outcome that can be learnt.
"""

from threadpoolctl import threadpool_limits

from dips.config.settings import EnsembleSettings
from dips.core.records import Cohort, Scores
from dips.method.learners.flexible import lessons
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.screening import screened
from dips.method.learners.stack.cross_fit import EnsembleFitter
from dips.method.learners.stack.members import (
    Stacked,
)


def ensemble(cohort: Cohort, settings: EnsembleSettings, threads: int = 1) -> Stacked:
    """Compute each patient's scores from members that did not see that patient."""
    cohort = screened(cohort)
    fitter, own = EnsembleFitter(cohort, settings, threads), dict(lessons(cohort))
    tasks = [fitter.task_of(lesson.cohort) for lesson in own.values()]
    (logits, for_treatment, gain), *stacks = fitter.fit(fitter.treatment, *tasks)
    indexes, means = [], {}
    for (name, lesson), task, (etas, *_) in zip(
        own.items(), tasks, stacks, strict=True
    ):
        center, scale = task.kind.center_and_scale(lesson.cohort)
        control, treated = center + scale * task.family.mean(etas)
        indexes.append(center + scale * etas)
        with threadpool_limits(1):
            means[name] = lesson.finish((control, treated))
    predictions = means.pop("outcome")
    scores = Scores(
        logits[0],
        (indexes[0][0], indexes[0][1]),
        BINOMIAL.mean(logits[0]),
        predictions,
        means,
    )
    _, for_outcome, outcome_gain = stacks[0]
    return Stacked(scores, for_treatment, for_outcome, min(gain, outcome_gain))
