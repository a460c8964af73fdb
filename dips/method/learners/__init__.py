"""The ways to fit the two working models, one to a module.

The workflow reads these modules to build its graph, so each imports its solvers, which
are in the folders beside them, only when it runs them.
"""

from importlib import import_module

from dips.method.learners.base import Learner


def learner_named(name: str) -> Learner:
    learner: Learner = import_module(f"{__name__}.{name}").LEARNER
    return learner
