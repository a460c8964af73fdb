"""A linear model, with treatment-by-covariate products for the outcome."""

from dips.core.records import Floats
from dips.method.learners.stack.shrinkage import FREE, Terms, shrunk_fit
from dips.method.learners.stack.task import Covariates, Task

_SLOPES, _EFFECTS = range(2)


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    fit = shrunk_fit(task, _terms(task, task.x))
    return [fit.coefficients @ _terms(task, query).values for query in queries]


def _terms(task: Task, x: Covariates) -> Terms:
    parts = [Terms.singly(_SLOPES, x.values)]
    if x.treated is not None:
        treated = x.treated - task.treated_share
        parts.append(Terms.singly(FREE, treated[None]))
        parts.append(Terms.singly(_EFFECTS, treated * x.values))
    return Terms.intercept(x.n).joined(*parts)
