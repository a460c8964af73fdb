"""The weight that a row has in every fit and sum, as a product of named factors."""

from dataclasses import dataclass
from functools import cached_property

from dips.core.records import Floats


@dataclass(frozen=True)
class Weights:
    """Each factor has shape (n,)."""

    sampling: Floats  # with mean 1
    perturbation: Floats | None = None  # a replicate's G; None for the point estimate
    replicate: tuple[int, int] | None = None  # the seed and the number that gave G

    @property
    def unperturbed(self) -> Floats:
        return self.sampling

    @cached_property
    def total(self) -> Floats:
        if self.perturbation is None:
            return self.unperturbed
        return self.unperturbed * self.perturbation
