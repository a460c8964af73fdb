"""This package holds the learners: the ways to fit the propensity and outcome models.

Each value of the config key `models` has a module of that name here. The workflow reads
those modules to build its graph, so each imports its solvers, from `glm/`, `stack/` or
`trees/`, only when it runs them.
"""

from importlib import import_module

from dips.method.learners.base import Learner


def learner_named(name: str) -> Learner:
    """Return the learner for a value of the config key `models`, such as "linear"."""
    learner: Learner = import_module(f"{__name__}.{name}").LEARNER
    return learner
