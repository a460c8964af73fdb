"""A cohort, and what the numerical stages make of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dips.core.records.sparse import Sparse

Floats = NDArray[np.floating[Any]]  # float64 throughout
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

POOLED = "(rare levels)"  # the level that they become


@dataclass(frozen=True)
class Term:
    """One encoded covariate. Its values are `center + scale * x[column]`.

    A constant or a duplicate has no column of its own: it borrows one, and is not
    `modelled`.
    """

    name: str
    covariate: str
    kind: str  # continuous, binary, level, missing, hinge or interaction
    forced: bool = False
    column: int = 0
    center: float = 0.0
    scale: float = 1.0
    modelled: bool = True
    is_code: bool = False  # from a table under `codes`
    sources: tuple[str, ...] = ()  # of an interaction: its two covariates


@dataclass(frozen=True)
class FlowStep:
    """Rows counted at one step of the cohort flow."""

    step: str
    treated: int
    control: int
    unknown_arm: int = 0


CENSORED, EVENT, COMPETING = 0, 1, 2  # how a row's follow-up ended
_GRID_STEPS = 20


@dataclass(frozen=True)
class FollowUp:
    """Times to an event, cut at the horizon, where those still followed are censored.

    Within each arm the rows are in order of time, and at one time the censored come
    last: they were at risk of the others' events.
    """

    time: Floats
    status: Integers
    horizon: float
    models_censoring: bool  # whether censoring may depend on the covariates

    def at(self, rows: Flags | Integers) -> "FollowUp":
        return replace(self, time=self.time[rows], status=self.status[rows])

    @cached_property
    def lost(self) -> Flags:
        """Censored before the horizon."""
        return (self.status == CENSORED) & (self.time < self.horizon)

    @cached_property
    def grid(self) -> Floats:
        """The times at which curves are given; whole numbers if the data's are."""
        times = np.linspace(0, self.horizon, _GRID_STEPS + 1)
        whole = self.horizon >= _GRID_STEPS and not (self.time % 1).any()
        return times.round() if whole else times

    @cached_property
    def distinct(self) -> tuple[Floats, Integers]:
        """The times of both arms, and each row's place among them."""
        return np.unique(self.time, return_inverse=True)


@dataclass(frozen=True)
class Cohort:
    """The rows of one analysis, controls first.

    `x`, of shape (p + 1, n), has a row of ones and then one row for each standardised
    covariate; the other arrays have shape (n,). With the arms contiguous, an
    arm-specific term is a slice of `x` and never a copy.
    """

    x: Floats | Sparse
    controls: int
    y: Floats
    weights: Floats  # the sampling weights, with mean 1
    family: str
    terms: tuple[Term, ...]
    row: Integers  # each row's place in the extract
    unit: Integers  # which perturbation weight a row takes: its own or its cluster's
    clustered: bool = False
    reference_levels: dict[str, str] = field(default_factory=dict)
    trimmed: FlowStep | None = None
    follow_up: FollowUp | None = None  # with it, `y` is the event, if by the horizon
    person_time: Floats | None = None  # over which `y` was counted
    # If rows without an outcome are kept. Their `y` is a stand-in, and has no weight.
    observed: Flags | None = None
    wide: bool = False  # with so many codes or flags that they are balanced otherwise
    iterative: bool = False  # whether it is fitted without any p-by-p matrix
    # Equal for cohorts that differ only in their outcomes, and so share a propensity.
    patients_digest: str = ""

    @property
    def dense_x(self) -> Floats:
        """For the flexible learners, once they have screened the cohort."""
        assert isinstance(self.x, np.ndarray)
        return self.x

    def outcomes_seen(self, rows: slice) -> Floats:
        y = self.y[rows]
        return y if self.observed is None else y[self.observed[rows]]

    @property
    def outcome_weights(self) -> Floats:
        """The sampling weights of the rows that have an outcome."""
        return self.weights if self.observed is None else self.weights * self.observed

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return len(self.x) - 1

    @property
    def arms(self) -> tuple[slice, slice]:
        return slice(0, self.controls), slice(self.controls, self.n)

    @property
    def arm_sizes(self) -> tuple[int, int]:
        return self.controls, self.n - self.controls

    @property
    def treated(self) -> Floats:
        flags = np.zeros(self.n)
        flags[self.controls :] = 1.0
        return flags

    @property
    def modelled_terms(self) -> list[Term]:
        """The terms that own `x[1:]`, in that order."""
        return [term for term in self.terms if term.modelled]


@dataclass(frozen=True)
class Scores:
    """What the working models say of each row. Pairs are (control, treated)."""

    propensity_score: Floats
    outcome_scores: tuple[Floats, Floats]
    model_propensity: Floats
    predictions: tuple[Floats, Floats]  # of a time to an event, relative hazards
    # The same of any other model: "competing", "censoring" or "observation".
    others: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)


@dataclass(frozen=True)
class Fitted:
    """A learner's result. A subclass adds what its replicates and summary need."""

    scores: Scores


@dataclass(frozen=True)
class Axis:
    """A score on the unit interval. `spread` is its SD, and 0 if it is constant."""

    values: Floats
    spread: float


@dataclass(frozen=True)
class Transformed:
    scores: Scores
    propensity_axis: Axis
    outcome_axes: tuple[Axis, ...]  # one if the arms share it, else (control, treated)

    def outcome_axes_of(self, arms: tuple[int, ...]) -> tuple[Axis, ...]:
        """The distinct axes of those arms."""
        shared = len(self.outcome_axes) == 1
        return (
            self.outcome_axes if shared else tuple(self.outcome_axes[a] for a in arms)
        )


@dataclass(frozen=True)
class Smoothed:
    propensity: Floats  # of each row's own arm, as used
    treatment_weights: (
        Floats  # the factor that reweights a row to the target population
    )
    floored_treatment_weights: Floats  # the same, with the floor whatever the preset
    floored: int
    negative: int  # before any floor
    bandwidth_multiple: float  # of the plug-in bandwidth
    curve: Floats  # rows of (multiple, leave-one-out error); empty unless tuned


@dataclass(frozen=True)
class ArmMeans:
    """One estimator's result."""

    control: float
    treated: float
    treatment_weights: Floats  # (n,): the factors by which it reweighted the rows
    tuning: dict[str, float] = field(default_factory=dict)  # for provenance.json
    # If given, its interval is Student's on these degrees of freedom, not percentiles.
    degrees_of_freedom: float | None = None
    for_replicates: Any = None  # records that they start from
    more: Floats | None = None  # (arm, quantity), for a time to an event


@dataclass(frozen=True)
class Replicates:
    numbers: Integers
    means: dict[str, Floats]  # by estimator: rows of (control, treated), NaN if failed
    failures: dict[str, list[str]]  # by estimator: the reason, or "" for a success
    more: dict[str, Floats] = field(default_factory=dict)  # (replicate, arm, quantity)

    @classmethod
    def joined(cls, shards: Sequence["Replicates"]) -> "Replicates":
        """Join the replicates that several jobs ran, in the order given."""
        if not shards:
            return cls(np.empty(0, np.int64), {}, {})
        names = shards[0].means
        return cls(
            np.concatenate([shard.numbers for shard in shards]),
            {n: np.concatenate([s.means[n] for s in shards]) for n in names},
            {n: [why for s in shards for why in s.failures[n]] for n in names},
            {n: np.concatenate([s.more[n] for s in shards]) for n in shards[0].more},
        )

    @property
    def failure_counts(self) -> dict[str, int]:
        return {name: sum(map(bool, why)) for name, why in self.failures.items()}


@dataclass(frozen=True)
class Interval:
    """On the measure's own scale, but for a ratio's SE, which is that of its log."""

    estimate: float
    se: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_value: float = math.nan
    replicates: int = 0
