"""Checks, curves, and what a learner says of its fit."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from dips.core.records.numerical import Floats


@dataclass(frozen=True)
class Check:
    """One line of the verdict."""

    name: str
    status: Literal["ok", "note", "warn", "fail"]
    finding: str
    advice: str = ""
    has_counts: bool = False  # which a subgroup's could be subtracted from

    @classmethod
    def judged(
        cls,
        name: str,
        finding: str,
        *,
        doubtful: object,
        advice: str,
        has_counts: bool = False,
    ) -> Self:
        """A warning with its advice if `doubtful`, and otherwise just the finding."""
        if doubtful:
            return cls(name, "warn", finding, advice, has_counts)
        return cls(name, "ok", finding, has_counts=has_counts)

    @property
    def is_doubt(self) -> bool:
        return self.status in ("warn", "fail")


@dataclass(frozen=True)
class Coefficient:
    model: str
    term: str
    ridge: float
    coefficient: float
    selected: bool
    covariate: str
    standardised: float


@dataclass(frozen=True)
class TuningCurve:
    title: str
    parameter: str
    criterion: str
    grid: Floats
    values: Floats
    chosen: float


@dataclass(frozen=True)
class ModelDescription:
    """What a learner has to say of its fit, for the tables and the report."""

    methods: tuple[str, ...]  # its sentences in the methods paragraph
    in_replicates: str  # a clause: what was repeated in each, and what was held fixed
    without_terms: str  # shown when there is no selected term to list
    checks: tuple[Check, ...] = ()
    coefficients: tuple[Coefficient, ...] = ()
    curves: tuple[TuningCurve, ...] = ()
    # Of a stack: by model, and then by member.
    shares: dict[str, dict[str, float]] = field(default_factory=dict)
    tuning: dict[str, Any] = field(default_factory=dict)  # for provenance.json


@dataclass(frozen=True)
class Curve:
    """Arrays have shape (cause, grid): the event, and then any competing one."""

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
    """The ratio of the arms' event rates, before a time and after it."""

    time: float
    early: float
    late: float
    p_value: float
