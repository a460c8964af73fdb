"""This module halves a solver's step until the step lowers the penalised loss."""

from collections.abc import Callable
from typing import NamedTuple

from dips.core.records import Floats
from dips.method.learners.glm.problem import Evaluation, Problem
from dips.method.learners.glm.quadratic import penalty

_MOST_HALVINGS = 60


class Landing(NamedTuple):
    """A landing is the point that a line search accepted, with its penalised loss."""

    coefficients: Floats
    evaluation: Evaluation
    objective: float
    halvings: int


def line_search(
    problem: Problem,
    start: Floats,
    objective: float,
    step: Floats,
    penalties: tuple[Floats, Floats],
    confined: Callable[[Floats], Floats] = lambda point: point,
) -> Landing | None:
    """Halve a step from `start` until the penalised loss is no higher than `objective`.

    Return the point reached, or None if no step is short enough. `penalties` are the
    ridge's and the LASSO's, and `confined` maps each trial point to an allowed one.
    `step` is halved in place.
    """
    # Near the optimum, a true fall can be lost in the rounding.
    allowed = objective + 1e-13 * (1 + abs(objective))
    for halvings in range(_MOST_HALVINGS):
        moved = confined(start + step)
        trial = problem.evaluate(moved)
        if (reached := trial.loss + penalty(moved, *penalties)) <= allowed:
            return Landing(moved, trial, reached, halvings)
        step *= 0.5
    return None
