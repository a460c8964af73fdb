"""This module defines the records that describe results for the tables and report.

They hold the verdict's checks, the fitted models' details, and curves of risk.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from dips.core.records.numerical import Floats


@dataclass(frozen=True)
class Check:
    """A check is one line of the report's verdict on whether to trust an analysis.

    It has a status, a finding, and perhaps advice on what to do.
    """

    name: str
    status: Literal["ok", "note", "warn", "fail"]
    finding: str
    advice: str = ""
    # Whether the finding gives counts of patients. A subgroup's could be subtracted
    # from the whole cohort's, to reveal a small count.
    has_counts: bool = False
    terms: tuple[str, ...] = ()  # the covariates that a doubt is about
    topic: str = ""  # which of its name's several doubts it is, where that matters
    is_local: bool = False  # whether it can explain only doubts about the same terms
    # The name of the line from which this doubt follows, or which undermines this pass.
    cause: str = ""

    @classmethod
    def judged(
        cls,
        name: str,
        finding: str,
        *,
        doubtful: object,
        advice: str,
        has_counts: bool = False,
        terms: Iterable[str] = (),
    ) -> Self:
        """Build a check that warns and advises if `doubtful`, and otherwise passes.

        The finding is stated in either case.
        """
        if doubtful:
            return cls(name, "warn", finding, advice, has_counts, tuple(terms))
        return cls(name, "ok", finding, has_counts=has_counts)

    @property
    def is_doubt(self) -> bool:
        """Return whether this check raises a doubt, by warning or failing."""
        return self.status in ("warn", "fail")

    @property
    def leads(self) -> bool:
        """Return whether this is a doubt that does not follow from another."""
        return self.is_doubt and not self.cause


@dataclass(frozen=True)
class Coefficient:
    """This record is one term's coefficient in one model, for coefficients.csv."""

    model: str
    term: str
    ridge: float  # from the initial ridge fit, in the original units
    coefficient: float  # from the refit after selection, in the original units
    selected: bool
    covariate: str
    standardised: float  # from the refit, on the standardised scale


@dataclass(frozen=True)
class TuningCurve:
    """A tuning curve is a criterion, such as AIC, over a tuning parameter's grid.

    It also holds the value of the parameter that was chosen, for the report to mark.
    """

    title: str
    parameter: str
    criterion: str
    grid: Floats
    values: Floats
    chosen: float


@dataclass(frozen=True)
class ModelDescription:
    """This record describes the fitted working models, for the tables and report."""

    methods: tuple[str, ...]  # sentences for the methods paragraph
    in_replicates: str  # a clause: what was repeated in each, and what was held fixed
    without_terms: str  # shown when there is no selected term to list
    checks: tuple[Check, ...] = ()
    coefficients: tuple[Coefficient, ...] = ()
    curves: tuple[TuningCurve, ...] = ()
    # In an ensemble, each member's share of the weight: by model, and then by member.
    shares: dict[str, dict[str, float]] = field(default_factory=dict)
    tuning: dict[str, Any] = field(default_factory=dict)  # for provenance.json
    # Whether the models of censoring and of having an outcome keep their weak terms.
    completes: bool = False


@dataclass(frozen=True)
class Curve:
    """A curve is one estimator's risk over time in one arm, with a pointwise interval.

    The risks, limits and SEs have shape (cause, grid). The causes are the event and
    then any competing event.
    """

    estimator: str
    arm: int
    times: Floats
    risk: Floats
    ci_low: Floats
    ci_high: Floats
    se: Floats
    df: float


@dataclass(frozen=True)
class Drift:
    """This record compares the arms' ratio of event rates before a time and after it.

    A clear change means that the hazards are not proportional.
    """

    time: float
    early: float
    late: float
    p_value: float  # of the test that the two ratios are equal
