"""This module gives a selected model back the weak predictors that selection dropped.

The selected terms stay unpenalised, and all the others enter under a ridge penalty that
AIC chooses. If those predict nothing, the penalty is large and the model is as it was.
"""

from dataclasses import replace

from dips.core.records import Floats
from dips.method.learners.glm.fits import CompletedFit, LassoFit
from dips.method.learners.glm.ridge_tuning import refit_ridge, tune_ridge
from dips.method.learners.glm.solver import Glm


def complete(glm: Glm, lasso: LassoFit) -> CompletedFit:
    """Fit a model again, with the terms that `lasso` dropped under a ridge penalty."""
    # Under separation the selected terms need a penalty too, to stay finite.
    penalised = glm.penalised if lasso.separated else glm.penalised & ~lasso.selected
    return CompletedFit(tune_ridge(replace(glm, penalised=penalised)), penalised)


def recomplete(glm: Glm, tuned: CompletedFit) -> Floats:
    """Return a completed model's coefficients under new row weights."""
    return refit_ridge(
        replace(glm, penalised=tuned.penalised), tuned.ridge
    ).coefficients
