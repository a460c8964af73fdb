"""The transform_scores rule puts both working models' scores on the unit interval.

Each score S, which is a working model's linear predictor, becomes

    U_i = Phi((S_i - mean of S) / SD of S),

where Phi is the normal distribution function. U is nearly uniform, so one bandwidth
suits its whole range. This is the transformation that the paper describes after its
equation (11), in section 2.3. `smoothing/transform.py` does the arithmetic.
"""

from dips.config.settings import TransformSettings
from dips.core.records import Cohort, Fitted, Transformed
from dips.method.estimands import estimand_named
from dips.method.learners import learner_named
from dips.method.smoothing.transform import transform


def transform_scores(
    cohort: Cohort, fitted: Fitted, settings: TransformSettings
) -> Transformed:
    """Transform the scores, with the mean and SD of the target population."""
    estimand, scores = estimand_named(settings.estimand), fitted.scores
    if estimand.takes_completed_population(settings.method_version):
        scores = learner_named(settings.models).with_completed_propensity(
            cohort, fitted
        )
    return transform(scores, cohort.weights, estimand.target_rows(cohort))
