"""What the diagnose stage finds."""

import math
from dataclasses import dataclass
from typing import Literal

from dips.records.numerical import Floats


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
class Events:
    """Pairs are (control, treated)."""

    counts: tuple[int, int]
    # The counts that limit the precision, and that the arms' means would reveal: for
    # an outcome with two values, those of whichever is rarer in the arm.
    limiting: tuple[int, int]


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
    where: Literal["lowest", "middle", "highest", "with", "without"]
    arm: int
    rows: int


@dataclass(frozen=True)
class Departure:
    """The clearest departure from a working model's form."""

    model: str
    terms: tuple[str, ...]  # one for a curve, two for a product
    p_value: float  # allowing for the number tried


@dataclass(frozen=True)
class Diagnostics:
    """Aggregates that say whether to trust an analysis. No patient rows.

    They are under the headline's weights, unless named for others.
    """

    balance: tuple[BalanceRow, ...]
    balance_by_dips: tuple[BalanceRow, ...]
    balance_by_tilt: tuple[BalanceRow, ...]  # empty unless an estimator tilts
    weights: tuple[ArmWeights, ArmWeights]
    events: Events | None
    dominance: Dominance
    effective_clusters: float | None  # under the DiPS's weights
    unsupported_share: float
    empty_regions: tuple[EmptyRegion, ...]
    overlap: Histogram
    surfaces: Floats
    departures: tuple[Departure, ...]
