"""This module defines the records that hold an analysis's diagnostics.

The diagnose rule makes them. They describe balance, overlap, weights and the like.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dips.core.records.chart_review import ReviewDiagnostics
from dips.core.records.numerical import Flags, Floats, Integers

Where = Literal["lowest", "middle", "highest", "with", "without"]


@dataclass(frozen=True)
class ArmBalance:
    """This record describes one covariate in one arm, before and after weighting.

    It covers only the patients in whom the covariate was observed.
    """

    count: float = math.nan  # of ones, for an indicator; else of observed rows
    mean_before: float = math.nan
    mean_after: float = math.nan
    sd: float = math.nan  # before weighting
    step: float = 0.0  # to which the means and SD were rounded for privacy; 0 if not
    # Before weighting, and only for a skewed number.
    lower_quartile: float = math.nan
    median: float = math.nan
    upper_quartile: float = math.nan


@dataclass(frozen=True)
class BalanceRow:
    """A balance row compares the arms on one covariate, or one level of a category.

    It holds the standardised mean difference (SMD) before and after weighting.
    """

    term: str
    covariate: str
    kind: str
    control: ArmBalance = ArmBalance()
    treated: ArmBalance = ArmBalance()
    smd_before: float = math.nan
    smd_after: float = math.nan
    smd_scale: float = math.nan  # the denominator of both SMDs
    masked: bool = False  # if so, its figures are withheld for privacy

    @property
    def rounded(self) -> bool:
        """Return whether this row's means and SDs were rounded to protect privacy."""
        return self.treated.step > 0


@dataclass(frozen=True)
class Tallies:
    """This record holds the counts of patients that an analysis's means could reveal.

    They are used to decide what to mask. In each arm, each row of the balance table has
    four counts. The first two are the patients with a value and without one. For an
    indicator, the last two are its ones and its zeros. For a number, they are the
    patients who lack its commonest value, and who lack both of its two commonest.
    """

    lines: Integers  # (balance row, arm, 4)
    resolutions: Floats  # (balance row,): the least difference between two values
    # (arm, 3): patients with the event, without it, and without the commonest value.
    outcome: Integers
    outcome_resolution: float  # the least difference between two outcomes
    competing: Integers  # (arm,): rows with a competing event
    without_outcome: Integers  # (arm,): patients kept despite a missing outcome
    few_patterns: bool  # whether the scores sort the rows into a few groups


@dataclass(frozen=True)
class ArmWeights:
    """This record describes how evenly an arm's weight is spread over its patients."""

    rows: int
    effective_size: float
    heaviest_rows: int  # how many patients count as the most heavily weighted
    heaviest_share: float  # of the arm's weight, carried by those rows


@dataclass(frozen=True)
class Histogram:
    """This record is the histogram of the propensity's logit, in each arm.

    Every array but `edges` has shape (arm, bin), and is NaN in a bin hidden for
    privacy.
    """

    edges: Floats
    counts: Floats
    before: Floats  # shares of the arm under the sampling weights
    after: Floats  # shares of the arm under those times the treatment weights


@dataclass(frozen=True)
class Events:
    """This record counts the outcome events in each arm, as (control, treated)."""

    counts: tuple[int, int]
    # The counts that limit the precision: for an outcome with two values, those of
    # whichever is rarer in the arm.
    limiting: tuple[int, int]


@dataclass(frozen=True)
class Followed:
    """This record counts each arm's patients at risk, events and losses over time.

    It covers only the patients whose outcome is not missing.
    """

    grid: Floats
    at_risk: Integers  # (arm, grid): still followed at the start of that time
    # (arm, status, grid): patients whose follow-up had ended in that way by that time.
    # Censoring at the horizon is not counted.
    ended: Integers
    mean_time: tuple[float, ...]
    ticks: Floats  # round times from 0, for a figure's axis
    at_ticks: Integers  # (arm, tick): as `at_risk`


@dataclass(frozen=True)
class Reweighting:
    """This record describes the weights for censored or missing outcomes."""

    model: str  # "censoring", or "observation" for missing outcomes
    has_model: bool  # whether they depend on the covariates, or on the arm alone
    lost: tuple[int, ...]  # by arm: patients whose outcome is unknown
    # The share of the target population with little chance of a known outcome, in the
    # arm where that share is greater.
    unlikely_share: float
    # The effective over the actual number of known outcomes, in the worse arm.
    efficiency: float


@dataclass(frozen=True)
class Dominance:
    """This record says how much of an estimate's variance is due to a few patients."""

    rows: int  # how many of the most influential patients are counted
    share: float  # of the variance, from those rows
    effective_rows: float  # Kish's number of patients that the variance rests on
    kurtosis: float  # of the residuals, in the arm where it is greater


@dataclass(frozen=True)
class Condition:
    """A condition picks out the patients with certain values of one covariate."""

    term: str
    covariate: str
    kind: str  # as a `Term` has it
    where: Where  # which values: part of a range, or an indicator's 1 or 0
    low: float = -math.inf  # a range includes both of its ends
    high: float = math.inf

    def holds(self, values: Floats) -> Flags:
        """Return whether each value, in its original units, meets the condition."""
        if self.where in ("with", "without"):
            return np.equal(values, self.where == "with")
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class EmptyRegion:
    """An empty region is a kind of patient of which one arm has nobody, or almost.

    The target population does have such patients, as when nobody over 80 is treated.
    """

    conditions: tuple[Condition, ...]
    needs_all: bool  # whether a patient there meets all the conditions, or any one
    arm: int  # the arm that is absent: 0 for controls, 1 for the treated
    rows: int  # the patients in the region
    strays: int  # those of them who are in that arm after all
    # Whether the arm is absent only once the other regions' patients are left out.
    is_among_the_rest: bool = False


@dataclass(frozen=True)
class Support:
    """This record says for how much of the target population an arm is very scarce."""

    unsupported_share: float
    share_in_regions: float  # the part of that share which is in an empty region
    fewest_outside: int  # the patients outside the regions, in the arm that has fewer
    # Whether the working model misses most of the part that is outside the regions.
    is_hidden_from_model: bool
    has_controls_for_the_treated: bool  # by the working model


@dataclass(frozen=True)
class OutcomeBalance:
    """This record names the terms that are out of balance where the outcome is seen."""

    among: str  # "observation", "censoring" or "person_time"
    terms: tuple[str, ...]  # the worst first


@dataclass(frozen=True)
class Bias:
    """This record holds an estimate of a bias in the difference between the arms."""

    in_ses: float  # the bias, over the estimate's standard error
    z: float  # the statistic of a test that there is none


@dataclass(frozen=True)
class CodeCorrection:
    """This record holds what balancing the arms on every code did, in SEs of bias."""

    removed: float
    left: float


@dataclass(frozen=True)
class Gaps:
    """This record says what the missing values of confounders could do to the estimate.

    Its estimates and SEs are of the difference between the arms.
    """

    covariates: tuple[str, ...]  # the one that matters most first
    are_all: bool  # whether no other covariate has a missing value
    possible_bias: float  # if treatment turned on the values that were not recorded
    se: float  # of the headline, approximately
    complete_estimate: float = math.nan  # among the patients who have those covariates
    complete_se: float = math.nan
    se_of_change: float = math.nan  # from the headline to that estimate
    fewest_patients: int = 0  # the smallest count that the complete cases could reveal


@dataclass(frozen=True)
class Departure:
    """A departure is the curve or interaction that a model most clearly omits."""

    model: str
    terms: tuple[str, ...]  # one for a curve, two for a product
    p_value: float  # Bonferroni-corrected for the number tried
    predicts_outcome: bool = True  # whether the outcome model uses any of the terms


@dataclass(frozen=True)
class Benchmark:
    """A benchmark is the strength of one measured confounder, given all the others.

    It is a yardstick for how strong an unmeasured confounder might be.
    """

    covariate: str
    outcome_gain: float  # relative rise in the residual variance if it is left out
    # The relative rise in the treatment weights' second moment if it is put in.
    treatment_gain: float


@dataclass(frozen=True)
class BiasScale:
    """This record holds S, the scale of the bias from an unmeasured confounder.

    That bias is at most S times the confounder's strength.
    """

    size: float  # S itself
    se: float
    correlation: float  # between the errors of S and of the effect's estimate
    benchmarks: tuple[Benchmark, ...] = ()  # the strongest first


@dataclass(frozen=True)
class Diagnostics:
    """This record gathers all the diagnostics that say whether to trust an analysis.

    They are under the headline estimator's treatment weights, unless a field's name or
    comment says otherwise.
    """

    balance: tuple[BalanceRow, ...]
    balance_by_dips: tuple[BalanceRow, ...]
    balance_by_tilt: tuple[BalanceRow, ...]  # empty unless `dips_balanced` was run
    weights: tuple[ArmWeights, ArmWeights]
    events: Events | None
    tallies: Tallies
    dominance: Dominance
    effective_clusters: float | None  # under the DiPS's weights
    support: Support
    empty_regions: tuple[EmptyRegion, ...]
    overlap: Histogram
    surfaces: Floats  # the smoothed P(treated), on a grid of the two scores
    departures: tuple[Departure, ...]
    followed: Followed | None = None
    reweightings: tuple[Reweighting, ...] = ()
    person_time: tuple[float, ...] = ()
    treated_share: float = math.nan  # under the sampling weights
    bias_scale: BiasScale | None = None
    has_many_terms: bool = False  # too many to balance again in each replicate
    outcome_balance: tuple[OutcomeBalance, ...] = ()
    code_correction: CodeCorrection | None = None
    # By source: "terms", "rare_codes", "length_of_follow_up" or "coarse_times".
    biases: dict[str, Bias] = field(default_factory=dict)
    gaps: Gaps | None = None
    earlier_confounders: tuple[str, ...] = ()  # codes from before the look-back
    review: ReviewDiagnostics | None = None
    outlying_covariate: str = ""  # which may explain an impossible mean
    # Each patient's weights for censoring and for a missing outcome, by model. They are
    # for weights.parquet, and never reach the report.
    row_factors: dict[str, Floats] = field(default_factory=dict)
