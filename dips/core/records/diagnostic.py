"""What the diagnose stage finds."""

import math
from dataclasses import dataclass, field
from typing import Literal

from dips.core.records.numerical import Floats, Integers

Where = Literal["lowest", "middle", "highest", "with", "without"]


@dataclass(frozen=True)
class ArmBalance:
    """One term in one arm, among the rows in which it was observed."""

    count: float = math.nan  # of ones, for an indicator; else of observed rows
    mean_before: float = math.nan
    mean_after: float = math.nan
    sd: float = math.nan  # before weighting
    step: float = 0.0  # to which those three were rounded, if they were


@dataclass(frozen=True)
class BalanceRow:
    term: str
    covariate: str
    kind: str
    control: ArmBalance = ArmBalance()
    treated: ArmBalance = ArmBalance()
    smd_before: float = math.nan
    smd_after: float = math.nan
    smd_scale: float = math.nan
    masked: bool = False  # and so without figures

    @property
    def rounded(self) -> bool:
        return self.treated.step > 0


@dataclass(frozen=True)
class Tallies:
    """The counts of patients that an analysis's means would give away.

    A column's four, in each arm, are its rows with a value and without, and then for an
    indicator its ones and zeros; for a number, the rows that have neither its commonest
    value, nor one of its two commonest.
    """

    lines: Integers  # (balance row, arm, 4)
    resolutions: Floats  # (balance row,): the least difference between two values
    outcome: Integers  # (arm, 3): with the event, without, and off the commonest value
    outcome_resolution: float
    competing: Integers  # (arm,): rows with a competing event
    without_outcome: Integers  # (arm,): rows that are kept although they lack it
    few_patterns: bool  # whether the scores sort the rows into a few groups


@dataclass(frozen=True)
class ArmWeights:
    """How evenly an arm's weight is spread over its rows."""

    rows: int
    effective_size: float
    heaviest_rows: int
    heaviest_share: float  # of the arm's weight, carried by those rows


@dataclass(frozen=True)
class Histogram:
    """All but the edges have shape (arm, bin), and are NaN once a bin is hidden."""

    edges: Floats
    counts: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class Events:
    """Pairs are (control, treated)."""

    counts: tuple[int, int]
    # The counts that limit the precision: for an outcome with two values, those of
    # whichever is rarer in the arm.
    limiting: tuple[int, int]


@dataclass(frozen=True)
class Followed:
    """Counts of rows by arm, among those with an outcome."""

    grid: Floats
    at_risk: Integers  # (arm, grid): still followed at the start of that time
    ended: (
        Integers  # (arm, status, grid): by that time, but for censoring at the horizon
    )
    mean_time: tuple[float, ...]


@dataclass(frozen=True)
class Reweighting:
    """Of the weights that make up for censored or missing outcomes. By arm."""

    model: str  # censoring or observation
    has_model: bool  # on the covariates; if not, they depend on the arm alone
    lost: tuple[int, ...]  # rows whose outcome is unknown
    unlikely_share: float  # of the target, in the worse arm: with little chance of one
    efficiency: float  # effective over actual rows with an outcome, in the worse arm


@dataclass(frozen=True)
class Dominance:
    """How far the estimate's variance comes from a few rows."""

    rows: int
    share: float  # of the variance, from those rows
    effective_rows: float
    kurtosis: float  # of the residuals, in the arm where it is greater


@dataclass(frozen=True)
class EmptyRegion:
    """Values of one covariate that the target has and an arm lacks."""

    term: str
    where: Where
    arm: int
    rows: int


@dataclass(frozen=True)
class Departure:
    """The clearest departure from a working model's form."""

    model: str
    terms: tuple[str, ...]  # one for a curve, two for a product
    p_value: float  # allowing for the number tried


@dataclass(frozen=True)
class Benchmark:
    """How much a measured covariate adds to the others."""

    covariate: str
    outcome_gain: float  # to the residual variance, if it is left out
    treatment_gain: float  # to the weights' second moment, if it is put in


@dataclass(frozen=True)
class BiasScale:
    """S, which times an omitted confounder's strength bounds the bias it leaves."""

    size: float
    se: float
    correlation: float  # of its error with the estimate's
    benchmarks: tuple[Benchmark, ...] = ()  # the strongest first


@dataclass(frozen=True)
class Diagnostics:
    """Aggregates that say whether to trust an analysis.

    They are under the headline's weights, unless named for others.
    """

    balance: tuple[BalanceRow, ...]
    balance_by_dips: tuple[BalanceRow, ...]
    balance_by_tilt: tuple[BalanceRow, ...]  # empty unless an estimator tilts
    weights: tuple[ArmWeights, ArmWeights]
    events: Events | None
    tallies: Tallies
    dominance: Dominance
    effective_clusters: float | None  # under the DiPS's weights
    unsupported_share: float
    empty_regions: tuple[EmptyRegion, ...]
    overlap: Histogram
    surfaces: Floats
    departures: tuple[Departure, ...]
    followed: Followed | None = None
    reweightings: tuple[Reweighting, ...] = ()
    person_time: tuple[float, ...] = ()
    treated_share: float = math.nan  # under the sampling weights
    bias_scale: BiasScale | None = None
    # The reweightings, by model, for weights.parquet. The report never has them.
    row_factors: dict[str, Floats] = field(default_factory=dict)
