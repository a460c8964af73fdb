"""What the stages hand to each other: frozen records of arrays and plain values.

They live apart from the code that makes them so that a job can read its inputs
without importing every solver.
"""

from dataclasses import dataclass, field
from typing import Any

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

    `x` has a row of ones and then one row for each standardised covariate. With the
    arms contiguous, an arm-specific term is a slice of `x` and never a copy.
    """

    x: Floats
    controls: int
    y: Floats
    weights: Floats
    family: str
    terms: tuple[Term, ...]
    row: Integers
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
    def treated(self) -> Floats:
        flags = np.zeros(self.n)
        flags[self.controls :] = 1.0
        return flags

    @property
    def modelled_terms(self) -> list[Term]:
        """The terms that own `x[1:]`, in that order."""
        return [term for term in self.terms if term.modelled]


@dataclass(frozen=True)
class RidgeFit:
    coefficients: Floats
    penalty: float
    curvature: Floats  # approximate Hessian of the loss: a head start for later fits
    curve: Floats  # rows of (penalty, AIC); empty when the penalty was given


@dataclass(frozen=True)
class LassoFit:
    coefficients: Floats  # after the refit
    penalised: Floats
    selected: Flags
    log_lam: float
    gamma: float
    separated: bool
    curve: Floats  # rows of (log lam, criterion, terms); empty when lam was given


@dataclass(frozen=True)
class RidgeFits:
    propensity: RidgeFit
    outcome: RidgeFit


@dataclass(frozen=True)
class LassoFits:
    propensity: LassoFit
    outcome: LassoFit


@dataclass(frozen=True)
class Scores:
    """What the working models say of each row. Pairs are (control, treated)."""

    propensity_score: Floats
    outcome_scores: tuple[Floats, Floats]
    model_propensity: Floats
    predictions: tuple[Floats, Floats]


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


@dataclass(frozen=True)
class Smoothed:
    propensity: Floats  # of each row's own arm, as used
    balancing: Floats  # the factor that reweights a row to the target population
    floored: int
    negative: int  # before any floor
    multiple: float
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


@dataclass(frozen=True)
class Diagnostics:
    """Aggregates that say whether to trust an analysis. No patient rows."""

    balance: list[dict[str, Any]]
    arm_sizes: tuple[int, int]
    events: (
        tuple[int, int] | None
    )  # non-zero outcomes, or zeros if a binary arm has fewer
    effective_clusters: float | None
    effective_sizes: tuple[float, float]
    heaviest_rows: tuple[int, int]
    heaviest_shares: tuple[float, float]
    unsupported_share: float
    overlap_edges: Floats
    overlap_shares: Floats
    surfaces: Floats
    outcome_sd: float
    spline_gains: dict[str, float]


@dataclass(frozen=True)
class Check:
    """One line of the verdict."""

    name: str
    status: str  # ok, note, warn or fail
    finding: str
    advice: str = ""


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


@dataclass(frozen=True)
class Manifest:
    """Everything `clean` learnt, but for the rows themselves."""

    analyses: tuple[Analysis, ...]
    arm_labels: tuple[str, str]
    covariates: dict[str, str]  # the inferred type of each
    pooled_levels: dict[str, list[str]]
    warnings: tuple[str, ...]
    input_sha256: str | None = None
