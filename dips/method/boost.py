"""The boost rule predicts treatment and outcome by cross-fitted boosted trees.

It replaces the ridge and adaptive_lasso rules under `models: boosted`. It is not in the
paper: trees take the place of the working models of equations (5) and (6). With f(i)
patient i's fold, and trees that were trained on the other folds, the two scores are

    propensity score  = logit e_{-f(i)}(X_i),
    arm k's outcome score = link of m_{k, -f(i)}(X_i).

The predictions that the estimators augment with are then recalibrated, in
`learners/trees/recalibration.py`.

Of very many codes, only the strongest are used (`learners/screening.py`). A "lesson" is
the outcome, or censoring or the like, recast as a plain outcome that can be learnt.
"""

from threadpoolctl import threadpool_limits

from dips.config.settings import BoostSettings
from dips.core.records import Cohort, Fitted, Scores
from dips.method.learners.flexible import lessons
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.screening import screened
from dips.method.learners.trees.cross_fit import CrossFitter, on_link_scale
from dips.method.learners.trees.recalibration import recalibrated


def boost(cohort: Cohort, settings: BoostSettings, threads: int = 1) -> Fitted:
    """Compute each patient's scores from trees that did not see that patient."""
    cohort = screened(cohort)
    propensity = CrossFitter(cohort, settings, threads).propensity()
    logit, indexes, means = BINOMIAL.link(propensity), {}, {}
    for name, lesson in lessons(cohort):
        own, fitter = lesson.cohort, CrossFitter(lesson.cohort, settings, threads)
        control, treated = fitter.outcome(arm=0), fitter.outcome(arm=1)
        indexes[name] = on_link_scale(own, control), on_link_scale(own, treated)
        scores = Scores(logit, indexes[name], propensity, (control, treated))
        with threadpool_limits(1, user_api="blas"):
            means[name] = lesson.finish(recalibrated(own, scores))
    predictions = means.pop("outcome")
    return Fitted(Scores(logit, indexes["outcome"], propensity, predictions, means))
