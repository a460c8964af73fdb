"""What the stages hand to each other: frozen records of arrays and plain values.

They live apart from the code that makes them so that a job can read its inputs
without importing every solver.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]  # float64 throughout
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

EVERYONE = "all"  # the subgroup that is the whole cohort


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


@dataclass(frozen=True)
class FlowStep:
    """Rows counted at one step of the cohort flow."""

    step: str
    treated: int
    control: int
    unknown_arm: int = 0


@dataclass(frozen=True)
class Cohort:
    """The rows of one analysis, controls first.

    `x`, of shape (p + 1, n), has a row of ones and then one row for each standardised
    covariate; the other arrays have shape (n,). With the arms contiguous, an
    arm-specific term is a slice of `x` and never a copy.
    """

    x: Floats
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
    predictions: tuple[Floats, Floats]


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
    balancing: Floats  # the factor that reweights a row to the target population
    floored: int
    negative: int  # before any floor
    bandwidth_multiple: float  # of the plug-in bandwidth
    curve: Floats  # rows of (multiple, leave-one-out error); empty unless tuned


@dataclass(frozen=True)
class ArmMeans:
    control: float
    treated: float
    tuning: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Replicates:
    numbers: Integers
    means: dict[str, Floats]  # by estimator: rows of (control, treated), NaN if failed
    failures: dict[str, list[str]]  # by estimator: the reason, or "" for a success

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


@dataclass(frozen=True)
class ArmBalance:
    """One term in one arm, among the rows in which it was observed."""

    count: float = math.nan  # of ones, for an indicator; else of observed rows
    mean_before: float = math.nan
    mean_after: float = math.nan
    sd: float = math.nan  # before weighting


@dataclass(frozen=True)
class BalanceRow:
    term: str
    covariate: str
    kind: str
    masked: bool
    control: ArmBalance = ArmBalance()
    treated: ArmBalance = ArmBalance()
    smd_before: float = math.nan
    smd_after: float = math.nan

    def shareable(self) -> "BalanceRow":
        """A masked row loses every figure, since any of them leads to its count."""
        if self.masked:
            return BalanceRow(self.term, self.covariate, self.kind, masked=True)
        return self


@dataclass(frozen=True)
class ArmWeights:
    """How evenly an arm's weight is spread over its rows."""

    rows: int
    effective_size: float
    heaviest_rows: int
    heaviest_share: float  # of the arm's weight, carried by those rows


@dataclass(frozen=True)
class Histogram:
    """Shares have shape (arm, bin), and are NaN where a bin's count is hidden."""

    edges: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class Diagnostics:
    """Aggregates that say whether to trust an analysis. No patient rows."""

    balance: tuple[BalanceRow, ...]
    weights: tuple[ArmWeights, ArmWeights]
    events: tuple[int, int] | None  # as the outcome's kind counts them
    effective_clusters: float | None
    unsupported_share: float
    overlap: Histogram
    surfaces: Floats
    outcome_sd: float
    spline_gains: dict[str, float]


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
class ModelSummary:
    """What a learner has to say of its fit, for the tables and the report."""

    methods: tuple[str, ...]  # its sentences in the methods paragraph
    in_replicates: str  # a clause: what was repeated in each, and what was held fixed
    without_terms: str  # shown when there is no selected term to list
    on_balance: str = ""  # for the caption of the Love plot
    checks: tuple[Check, ...] = ()
    coefficients: tuple[Coefficient, ...] = ()
    curves: tuple[TuningCurve, ...] = ()
    tuning: dict[str, Any] = field(default_factory=dict)  # for provenance.json


@dataclass(frozen=True)
class Skipped:
    """Stands in for every later result of a subgroup that could not be fitted."""

    reason: str


@dataclass(frozen=True)
class Analysis:
    """One outcome in one subgroup, as `clean` found it."""

    outcome: str
    subgroup: str
    family: str
    flow: tuple[FlowStep, ...]
    event: str = ""
    subgroup_column: str = ""
    skipped: str = ""  # why it cannot be fitted
    n: int = 0
    p: int = 0
    digest: str = ""  # of the cohort's content, where it is cached

    @property
    def in_subgroup(self) -> bool:
        return self.subgroup != EVERYONE

    @property
    def key(self) -> dict[str, str]:
        """The first two columns of every table."""
        return {"outcome": self.outcome, "subgroup": self.subgroup}


@dataclass(frozen=True)
class Manifest:
    """Everything `clean` learnt, but for the rows themselves."""

    analyses: tuple[Analysis, ...]
    arm_labels: tuple[str, str]
    covariates: dict[str, str]  # the inferred type of each
    pooled_levels: dict[str, list[str]]
    warnings: tuple[str, ...]
    input_sha256: str | None = None


@dataclass(frozen=True)
class CompletedAnalysis:
    """An analysis with the products of all its stages, under their names."""

    analysis: Analysis
    cohort: Cohort
    fitted: Fitted
    axes: Transformed
    smoothed: Smoothed
    points: dict[str, ArmMeans]
    diagnostics: Diagnostics
    replicates: Replicates

    @property
    def flow(self) -> tuple[FlowStep, ...]:
        if self.cohort.trimmed is None:
            return self.analysis.flow
        *earlier, last = self.analysis.flow
        control, treated = self.cohort.arm_sizes
        return *earlier, self.cohort.trimmed, FlowStep(last.step, treated, control)
