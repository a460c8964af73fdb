"""This ensemble member is a GLM, linear in the covariates, with ridge shrinkage.

For an outcome it also has treatment-by-covariate products.
"""

from dips.core.records import Floats
from dips.method.learners.stack.shrinkage import FREE, Terms, shrunk_fit
from dips.method.learners.stack.task import Covariates, Task

_SLOPES, _EFFECTS = range(2)


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    """Fit the ensemble's linear model, and predict `queries` on the link scale."""
    fit = shrunk_fit(task, _terms(task, task.x))
    return [fit.coefficients @ _terms(task, query).values for query in queries]


def _terms(task: Task, x: Covariates) -> Terms:
    """Build the linear model's terms: an intercept and the covariates.

    An outcome model also gets treatment, and its product with each covariate.
    """
    parts = [Terms.singly(_SLOPES, x.values)]
    if x.treated is not None:
        treated = x.treated - task.treated_share
        parts.append(Terms.singly(FREE, treated[None]))
        parts.append(Terms.singly(_EFFECTS, treated * x.values))
    return Terms.intercept(x.n).joined(*parts)
