"""This module supplies the patients' values for each line of Table 1.

There is a line for each covariate, each level of a category, and each indicator that a
covariate is missing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from typing import TypeVar

import numpy as np

from dips.core.cohort import ones_of, values_of
from dips.core.parallel import in_order
from dips.core.records import Cohort, Flags, Floats, Places, Sparse, Term

Found = TypeVar("Found")

_FLAGS_A_THREAD = 256


@dataclass(frozen=True)
class Line:
    """This record holds every patient's value for one line of Table 1, such as age.

    The values (n,) are in their original units. `observed` marks those not missing.
    """

    name: str
    covariate: str
    kind: str
    values: Floats
    observed: Flags

    @property
    def is_indicator(self) -> bool:
        return self.kind != "continuous"


@dataclass(frozen=True)
class FlagLine:
    """This record holds one line of Table 1 for a sparsely stored 0/1 covariate.

    It lists the positions of the patients with a 1, in each arm. No value is missing.
    """

    name: str
    covariate: str
    kind: str
    ones: tuple[Places, Places]


def of_each_line(
    cohort: Cohort, work: Callable[[Line | FlagLine], Found]
) -> list[Found]:
    """Apply a function to the data of each line of Table 1, and list the results.

    The lines are in the config's order. A line's values are held in memory only while
    they are needed.
    """
    shown = [term for term in cohort.terms if term.kind not in ("hinge", "interaction")]
    groups = [list(own) for _, own in groupby(shown, key=lambda term: term.covariate)]
    size = _FLAGS_A_THREAD if isinstance(cohort.x, Sparse) else 1
    everyone = np.ones(cohort.n, bool)

    def from_here(first: int) -> list[Found]:
        own = groups[first : first + size]
        return [work(line) for terms in own for line in _lines(cohort, terms, everyone)]

    firsts = range(0, len(groups), size)
    return list(chain.from_iterable(in_order(from_here, firsts, 80 * cohort.n)))


def _lines(
    cohort: Cohort, terms: list[Term], everyone: Flags
) -> Iterator[Line | FlagLine]:
    """Yield the lines of Table 1 for one covariate, including any reference level."""
    covariate, known = terms[0].covariate, everyone
    if covariate in cohort.reference_levels:
        reference = 1.0 - sum(values_of(cohort, term) for term in terms)
        name = f"{covariate}={cohort.reference_levels[covariate]}"
        yield Line(name, covariate, "level", np.asarray(reference), everyone)
    elif terms[-1].kind == "missing":
        known = values_of(cohort, terms[-1]) == 0
    for term in terms:
        observed = everyone if term.kind == "missing" else known
        if observed is everyone and (ones := ones_of(cohort, term)) is not None:
            split = ones.searchsorted(np.int32(cohort.controls))
            yield FlagLine(
                term.name, covariate, term.kind, (ones[:split], ones[split:])
            )
        else:
            yield Line(
                term.name, covariate, term.kind, values_of(cohort, term), observed
            )


def lines_of(cohort: Cohort, terms: list[Term]) -> list[Line]:
    """Return every patient's values of some terms, and of their reference levels."""
    wanted = {term.name for term in terms}
    covariates = dict.fromkeys(term.covariate for term in terms)
    wanted |= {f"{name}={level}" for name, level in cohort.reference_levels.items()}
    everyone, found = np.ones(cohort.n, bool), []
    for covariate in covariates:
        own = [
            t for t in cohort.terms if t.covariate == covariate and t.kind != "hinge"
        ]
        for line in _lines(cohort, own, everyone):
            if line.name not in wanted:
                continue
            if isinstance(line, FlagLine):
                values = np.zeros(cohort.n)
                values[np.concatenate(line.ones)] = 1.0
                line = Line(line.name, covariate, line.kind, values, everyone)
            found.append(line)
    return found
