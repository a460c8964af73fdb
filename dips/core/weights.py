"""This module defines the weight that each patient has in every fit and sum."""

from dataclasses import dataclass
from functools import cached_property

from dips.core.records import Floats


@dataclass(frozen=True)
class Weights:
    """A patient's weight is the sampling weight times any perturbation weight.

    The perturbation weight, G, is random, and applies only in a replicate. This class
    holds the two factors apart. Each has shape (n,).
    """

    sampling: Floats  # with mean 1
    perturbation: Floats | None = None  # a replicate's G; None for the point estimate
    replicate: tuple[int, int] | None = None  # the seed and the number that gave G

    @property
    def unperturbed(self) -> Floats:
        """Return each patient's weight without a replicate's random perturbation."""
        return self.sampling

    @cached_property
    def total(self) -> Floats:
        """Return each patient's sampling weight times any perturbation weight."""
        if self.perturbation is None:
            return self.unperturbed
        return self.unperturbed * self.perturbation
