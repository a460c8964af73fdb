"""This module defines the cohort, and the records that the fits make from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dips.core.records.chart_review import ChartReview, PseudoOutcome, ReviewModels
from dips.core.records.sparse import Places, Sparse

Floats = NDArray[np.floating[Any]]  # float64 throughout
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

POOLED = "(rare levels)"  # the name of the level into which rare levels are merged


@dataclass(frozen=True)
class Term:
    """A term is one encoded covariate, such as age or the indicator of one level.

    Its values in their original units are `center + scale * x[column]`, where x is the
    cohort's matrix. A constant or a duplicate has no row of x to itself: it points to
    the intercept's or its twin's, and is not `modelled`.
    """

    name: str
    covariate: str
    kind: str  # continuous, binary, level, missing, hinge or interaction
    forced: bool = False  # whether it is exempt from selection, as by `always_adjust`
    column: int = 0
    center: float = 0.0
    scale: float = 1.0
    modelled: bool = True
    is_code: bool = False  # from a table under `codes`
    sources: tuple[str, ...] = ()  # of an interaction: its two covariates


@dataclass(frozen=True)
class FlowStep:
    """This record counts each arm's patients at one step of the cohort flow diagram."""

    step: str
    treated: int
    control: int
    unknown_arm: int = 0


CENSORED, EVENT, COMPETING = 0, 1, 2  # how a row's follow-up ended
_GRID_STEPS = 20


@dataclass(frozen=True)
class FollowUp:
    """This record holds each patient's follow-up time, and how the follow-up ended.

    Times are cut at the horizon, where patients still followed are censored. Within
    each arm the rows are in order of time. Among equal times the censored come last,
    since they were at risk of the others' events.
    """

    time: Floats
    status: Integers
    horizon: float
    models_censoring: bool  # whether censoring may depend on the covariates

    def at(self, rows: Flags | Integers) -> "FollowUp":
        """Return the follow-up of only the chosen patients."""
        return replace(self, time=self.time[rows], status=self.status[rows])

    @cached_property
    def lost(self) -> Flags:
        """Return whether each patient was censored before the horizon."""
        return (self.status == CENSORED) & (self.time < self.horizon)

    @cached_property
    def grid(self) -> Floats:
        """Return the 21 evenly spaced times, from 0 to the horizon, of the curves.

        They are rounded to whole numbers if the follow-up times are all whole and the
        horizon is at least 20.
        """
        times = np.linspace(0, self.horizon, _GRID_STEPS + 1)
        whole = self.horizon >= _GRID_STEPS and not (self.time % 1).any()
        return times.round() if whole else times

    @cached_property
    def distinct(self) -> tuple[Floats, Integers]:
        """Return the distinct follow-up times, and each patient's index among them.

        The times are sorted, and cover both arms.
        """
        return np.unique(self.time, return_inverse=True)


@dataclass(frozen=True)
class Cohort:
    """A cohort is the data of one analysis: covariates, treatment, outcome and weights.

    It has n patients, often called rows, with the controls first. `x`, of shape (p + 1,
    n), has a row of ones and then one row for each standardised covariate; the other
    arrays have shape (n,). With the arms contiguous, an arm-specific term is a slice of
    `x` and never a copy.
    """

    x: Floats | Sparse
    controls: int  # the number of controls
    y: Floats
    weights: Floats  # the sampling weights, with mean 1
    family: str
    terms: tuple[Term, ...]
    row: Integers  # each row's place in the extract
    unit: Integers  # which perturbation weight a row takes: its own or its cluster's
    clustered: bool = False
    reference_levels: dict[str, str] = field(default_factory=dict)
    trimmed: FlowStep | None = None  # the patients dropped by trimming
    follow_up: FollowUp | None = None  # if given, `y` is 1 for an event by the horizon
    person_time: Floats | None = None  # over which `y` was counted
    # Whether each patient has an outcome, if those without one are kept. Their `y` is a
    # placeholder, and has no weight.
    observed: Flags | None = None
    # Whether there are so many terms, usually codes, that balancing penalises them
    # differently and is held fixed in the replicates.
    wide: bool = False
    iterative: bool = False  # whether it is fitted without any p-by-p matrix
    # Equal for cohorts that differ only in their outcomes, and so share a propensity.
    patients_digest: str = ""
    # The codes under `min_patients`, which no model sees. Of shape (2, records):
    # each record's patient, by position, and a number for its code.
    rare_codes: Places | None = None
    # In the same form, the codes that patients have only from before the look-back.
    earlier_codes: Places | None = None
    earlier_names: tuple[str, ...] = ()  # by their numbers
    # For an outcome that is `observed` by chart review: the surrogates, and what the
    # pseudo_outcome rule makes of them.
    review: ChartReview | None = None
    review_models: ReviewModels | None = None
    pseudo: PseudoOutcome | None = None

    @property
    def dense_x(self) -> Floats:
        """Return the covariate matrix as an ordinary array; it must not be sparse.

        The flexible learners use this once they have screened the covariates.
        """
        assert isinstance(self.x, np.ndarray)
        return self.x

    def outcomes_seen(self, rows: slice) -> Floats:
        """Return the outcomes of these patients, leaving out any that are missing."""
        y = self.y[rows]
        return y if self.observed is None else y[self.observed[rows]]

    @property
    def outcome_weights(self) -> Floats:
        """Return the sampling weights, set to 0 where the outcome is missing.

        After a chart review, they are also divided by the chance of being reviewed.
        """
        if self.pseudo:
            return self.weights * self.pseudo.weights
        return self.weights if self.observed is None else self.weights * self.observed

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        """Return the number of modelled covariate terms, not counting the intercept."""
        return len(self.x) - 1

    @property
    def arms(self) -> tuple[slice, slice]:
        """Return the slices that select the controls and the treated, in that order."""
        return slice(0, self.controls), slice(self.controls, self.n)

    @property
    def arm_sizes(self) -> tuple[int, int]:
        return self.controls, self.n - self.controls

    @property
    def treated(self) -> Floats:
        """Return each patient's treatment indicator: 1 if treated, 0 if a control."""
        flags = np.zeros(self.n)
        flags[self.controls :] = 1.0
        return flags

    @property
    def modelled_terms(self) -> list[Term]:
        """Return the encoded covariates that enter the models, in the order of `x`.

        Constants and duplicates are left out, so these are the rows of `x[1:]`.
        """
        return [term for term in self.terms if term.modelled]


@dataclass(frozen=True)
class Scores:
    """This record holds the working models' scores and predictions for each patient.

    A score is on its model's link scale. Pairs are (control, treated).
    """

    propensity_score: Floats
    outcome_scores: tuple[Floats, Floats]
    model_propensity: Floats  # P(treated) from the model, before any smoothing
    predictions: tuple[Floats, Floats]  # for a time to an event, relative hazards
    # The predictions of any other model: "competing", "censoring" or "observation".
    others: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    # P(treated) from the model with the weak confounders that selection drops.
    completed_propensity: Floats | None = None

    @property
    def population_propensity(self) -> Floats:
        """Return the P(treated) that defines the overlap population of the ATO."""
        completed = self.completed_propensity
        return self.model_propensity if completed is None else completed

    def at(self, rows: Flags) -> "Scores":
        """Return the scores of only the chosen patients."""

        def of(pair: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
            return pair[0][rows], pair[1][rows]

        completed = self.completed_propensity
        return Scores(
            self.propensity_score[rows],
            of(self.outcome_scores),
            self.model_propensity[rows],
            of(self.predictions),
            {name: of(pair) for name, pair in self.others.items()},
            None if completed is None else completed[rows],
        )


@dataclass(frozen=True)
class Fitted:
    """This record is the result of fitting the propensity and outcome models.

    Each learner's subclass adds what it needs to run replicates and describe its fit.
    """

    scores: Scores


@dataclass(frozen=True)
class Axis:
    """An axis is one model's score transformed to lie from 0 to 1, ready for smoothing.

    `spread` is the transformed score's SD, and is 0 if the score is constant.
    """

    values: Floats
    spread: float


@dataclass(frozen=True)
class Transformed:
    """This record holds the propensity and outcome scores, transformed for smoothing.

    Each is standardised and passed through the normal CDF. `scores` has the originals.
    """

    scores: Scores
    propensity_axis: Axis
    outcome_axes: tuple[Axis, ...]  # one if the arms share it, else (control, treated)

    def outcome_axes_of(self, arms: tuple[int, ...]) -> tuple[Axis, ...]:
        """Return the transformed outcome scores of the given arms.

        If the arms share one score, it is returned only once.
        """
        shared = len(self.outcome_axes) == 1
        return (
            self.outcome_axes if shared else tuple(self.outcome_axes[a] for a in arms)
        )


@dataclass(frozen=True)
class Smoothed:
    """This record holds each patient's kernel-smoothed propensity, which is the DiPS.

    It also holds the treatment weights made from the DiPS, and the bandwidth used.
    """

    propensity: Floats  # the probability of the arm that the patient is in, as used
    treatment_weights: Floats  # the factors that reweight each arm to the target
    floored_treatment_weights: Floats  # with the floor applied, whatever the preset
    floored: int  # how many propensities were raised to the floor
    negative: int  # how many were 0 or less, before any floor
    bandwidth_multiple: float  # of the plug-in bandwidth
    curve: Floats  # rows of (multiple, leave-one-out error); empty unless tuned


@dataclass(frozen=True)
class OutcomeTilts:
    """This record holds the adjustments that balance the rows which carry the outcome.

    Each has shape (n,), or is None if the analysis has no need of it.
    """

    observation: Floats | None = None  # multiplies the weight for a missing outcome
    censoring: Floats | None = None  # is added to the relative hazard of censoring
    person_time: Floats | None = None  # multiplies the weight of events and person-time
    # Each patient's share of the person-time to which both arms' rates are
    # standardised, over the patient's sampling weight.
    standard_time: Floats | None = None

    @property
    def any(self) -> bool:
        return any(each is not None for each in vars(self).values())


@dataclass(frozen=True)
class CodeTilt:
    """This record holds the tilt that balances the arms on every code."""

    factors: Floats  # (n,): they multiply the treatment weights, in replicates too
    share_left: float  # of the imbalance, along its own direction


@dataclass(frozen=True)
class ArmMeans:
    """This record holds one estimator's mean outcomes under control and treatment."""

    control: float
    treated: float
    treatment_weights: Floats  # (n,): the factors by which it reweighted the rows
    tuning: dict[str, float] = field(default_factory=dict)  # for provenance.json
    # If given, its interval is Student's on these degrees of freedom, not percentiles.
    degrees_of_freedom: float | None = None
    for_replicates: Any = None  # solutions from which its replicates start
    # For a time to an event, (arm, quantity): the curves, areas and log hazard ratio.
    more: Floats | None = None
    outcome_tilts: OutcomeTilts = OutcomeTilts()
    code_tilt: CodeTilt | None = None  # already part of `treatment_weights`


@dataclass(frozen=True)
class Replicates:
    """This record holds each estimator's arm means in each perturbation replicate."""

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
        """Return the number of replicates that failed, for each estimator."""
        return {name: sum(map(bool, why)) for name, why in self.failures.items()}


@dataclass(frozen=True)
class Interval:
    """This record is an estimate with its SE, confidence interval and p-value.

    All are on the measure's natural scale, except that a ratio's SE is that of its log.
    """

    estimate: float
    se: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_value: float = math.nan
    replicates: int = 0  # how many were usable
