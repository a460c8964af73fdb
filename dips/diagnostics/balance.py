"""Covariate balance before and after weighting."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np

from dips.cohort import values_of
from dips.estimands.base import Estimand
from dips.records import ArmBalance, BalanceRow, Cohort, Flags, Floats, Term


@dataclass(frozen=True)
class Line:
    """A line of the table: its values (n,), and the rows where they were observed."""

    name: str
    covariate: str
    kind: str
    values: Floats
    observed: Flags

    @property
    def is_indicator(self) -> bool:
        return self.kind != "continuous"


def balance_rows(
    cohort: Cohort, balancing: Floats, estimand: Estimand
) -> tuple[BalanceRow, ...]:
    """One row for each covariate, level and pattern of gaps, in the config's order.

    SMD = (treated mean - control mean) / the estimand's scale. The means are weighted
    by the sampling weights before, and by those times `balancing` (n,) after.
    """
    lines = chain.from_iterable(lines_of(cohort))
    return tuple(_compare(cohort, line, balancing, estimand) for line in lines)


def lines_of(cohort: Cohort) -> Iterator[Iterator[Line]]:
    """Covariate by covariate, each made only when it is asked for."""
    shown = [term for term in cohort.terms if term.kind not in ("hinge", "interaction")]
    for _, terms in groupby(shown, key=lambda term: term.covariate):
        yield _lines(cohort, list(terms))


def _lines(cohort: Cohort, terms: list[Term]) -> Iterator[Line]:
    everyone = known = np.ones(cohort.n, bool)
    covariate = terms[0].covariate
    if covariate in cohort.reference_levels:
        reference = 1.0 - sum(values_of(cohort, term) for term in terms)
        name = f"{covariate}={cohort.reference_levels[covariate]}"
        yield Line(name, covariate, "level", np.asarray(reference), everyone)
    elif terms[-1].kind == "missing":
        known = values_of(cohort, terms[-1]) == 0
    for term in terms:
        observed = everyone if term.kind == "missing" else known
        yield Line(term.name, covariate, term.kind, values_of(cohort, term), observed)


def _compare(
    cohort: Cohort, line: Line, balancing: Floats, estimand: Estimand
) -> BalanceRow:
    control, treated = (_in_arm(cohort, line, balancing, arm) for arm in cohort.arms)
    rounding = 1e-12 * abs(treated.mean_before)
    # One denominator for both, so that only a change in the means moves the SMD.
    scale = estimand.smd_scale((control.sd, treated.sd), rounding)

    def standardised(gap: float) -> float:
        if scale > rounding:
            return gap / scale
        return 0.0 if abs(gap) <= rounding else np.nan

    return BalanceRow(
        line.name,
        line.covariate,
        line.kind,
        control=control,
        treated=treated,
        smd_before=standardised(treated.mean_before - control.mean_before),
        smd_after=standardised(treated.mean_after - control.mean_after),
        smd_scale=scale,
    )


def _in_arm(cohort: Cohort, line: Line, balancing: Floats, arm: slice) -> ArmBalance:
    x, known = line.values[arm], line.observed[arm]
    before, observed = cohort.weights[arm] * known, int(known.sum())
    after = before * balancing[arm]
    with np.errstate(all="ignore"):  # an arm may have no observed value
        mean = before @ x / before.sum()
        variance = before @ (x - mean) ** 2 / before.sum()
        variance *= 1 if line.is_indicator else observed / max(observed - 1, 1)
        mean_after = after @ x / after.sum()
    count = int(x[known].sum()) if line.is_indicator else observed
    return ArmBalance(count, float(mean), float(mean_after), float(variance**0.5))
