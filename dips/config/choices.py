"""This module lists the methods that a config can choose, and which go together.

Each estimator, estimand, learner and kind of outcome has a row here, and a module of
its name under `dips/method/`.
"""

from dataclasses import dataclass, field
from typing import Any

# The most that `solver: direct` takes, since it keeps p-by-p matrices.
MOST_DIRECT_TERMS = 10_000

# The most covariate terms that the models of a chart review take.
MOST_REVIEW_COVARIATES = 100

# Modules of dips.method.estimands.
ESTIMANDS = ("ate", "att", "ato")

# Each value of `family`, and its module of dips.method.outcomes.
FAMILIES = {"gaussian": "continuous", "binomial": "binary", "poisson": "count"}
REVIEWABLE_FAMILIES = ("gaussian", "binomial")  # which may have `surrogates`
# An outcome with `follow_up` is of one of these kinds instead.
KINDS = FAMILIES | {name: name for name in ("time_to_event", "competing_risks", "rate")}


def followed_kind(family: str | None, *, competing: bool) -> str:
    """Return the kind of an outcome with follow-up: a rate, or a time to an event."""
    if family == "poisson":
        return "rate"
    return "competing_risks" if competing else "time_to_event"


def family_of_loss(loss: str) -> str:
    """Return the GLM family that has this loss, as "binomial" for "log_loss"."""
    return {"squared_error": "gaussian", "log_loss": "binomial"}.get(loss, loss)


def inferred_family(*, two_valued: bool) -> str:
    return "binomial" if two_valued else "gaussian"


@dataclass(frozen=True)
class LearnerChoice:
    """This says what one value of `models` supports, and the defaults that it sets."""

    defaults: dict[str, Any] = field(default_factory=dict)  # of other keys
    refits: bool = True  # in each replicate; if not, its scores are held fixed
    shared_slopes: bool = True  # whether `slopes: shared` has a meaning


_WITH_FIXED_SCORES = ["dips_aug", "unadjusted", "dips", "dips_balanced"]

# Each value of `models`, which is a module of dips.method.learners.
LEARNERS = {
    "linear": LearnerChoice(),
    "splines": LearnerChoice({"slopes": "by_arm", "criterion": "bic", "gamma": 1.0}),
    "boosted": LearnerChoice(
        {"slopes": "by_arm", "estimators": _WITH_FIXED_SCORES},
        refits=False,
        shared_slopes=False,
    ),
    "ensemble": LearnerChoice(
        {"slopes": "by_arm", "estimators": _WITH_FIXED_SCORES},
        refits=False,
        shared_slopes=False,
    ),
}


@dataclass(frozen=True)
class EstimatorChoice:
    """This says what one estimator supports, and which of the shared fits it uses.

    Every estimator takes clusters, sampling weights, subgroups and trimming.
    """

    label: str
    default: bool = False
    estimands: tuple[str, ...] = ESTIMANDS
    families: tuple[str, ...] = tuple(FAMILIES)
    incomplete: bool = True  # whether it takes follow-up, and unknown outcomes
    iterative: bool = True  # whether it can do without p-by-p matrices
    augments: bool = False
    any_learner: bool = False  # if not, it needs one that refits
    # Whether replicates that hold the scores fixed still give a valid interval. They
    # do if the scores' errors are of second order in the estimate, or play no part.
    tolerates_fixed_scores: bool = False
    adjusts: bool = True
    uses_learner: bool = True  # if not, it fits models of its own, or none
    uses_dips: bool = False
    balances: bool = False  # on every covariate, whether selected or not
    # Rough time for a replicate, in units of the shared fits. Only sizes the shards.
    cost: float = 0.0


REVIEWED_ALONE = "reviewed_alone"  # which is added wherever there is a chart review
_ATE = ("ate",)
_NO_COUNTS = ("gaussian", "binomial")

# Modules of dips.method.estimators.
ESTIMATORS = {
    "dips": EstimatorChoice("DiPS", default=True, any_learner=True, uses_dips=True),
    "dips_aug": EstimatorChoice(
        "Augmented DiPS",
        augments=True,
        default=True,
        any_learner=True,
        tolerates_fixed_scores=True,
        uses_dips=True,
    ),
    "unadjusted": EstimatorChoice(
        "Unadjusted",
        default=True,
        any_learner=True,
        tolerates_fixed_scores=True,
        adjusts=False,
        uses_learner=False,
    ),
    "ipw_alas": EstimatorChoice("IPW-ALAS", default=True),
    "dr_alas": EstimatorChoice("DR-ALAS", default=True, augments=True),
    "dips_balanced": EstimatorChoice(
        "Balanced DiPS",
        augments=True,
        default=True,
        any_learner=True,
        tolerates_fixed_scores=True,
        uses_dips=True,
        balances=True,
        cost=0.25,
    ),
    "dr_sim": EstimatorChoice(
        "DR-SIM", estimands=_ATE, incomplete=False, augments=True, cost=0.5
    ),
    "oal": EstimatorChoice(
        "OAL",
        estimands=_ATE,
        families=_NO_COUNTS,
        incomplete=False,
        iterative=False,
        uses_learner=False,
        cost=3,
    ),
    "glider": EstimatorChoice(
        "GLiDeR",
        estimands=_ATE,
        families=_NO_COUNTS,
        incomplete=False,
        iterative=False,
        uses_learner=False,
        cost=2,
    ),
    "madr": EstimatorChoice(
        "MADR",
        estimands=_ATE,
        families=_NO_COUNTS,
        incomplete=False,
        iterative=False,
        uses_learner=False,
        cost=200,
    ),
    REVIEWED_ALONE: EstimatorChoice(
        "Reviewed charts alone",
        augments=True,
        any_learner=True,
        tolerates_fixed_scores=True,
        uses_dips=True,
    ),
}


@dataclass(frozen=True)
class PresetChoice:
    """This says which of four departures from the paper a value of `preset` makes.

    docs/method.md explains them.
    """

    floors_propensity: bool
    perturbs_own_term: bool
    penalises_treatment: bool
    caps_gamma: bool
    headlines: tuple[str, ...]  # in order of preference


PRESETS = {
    "robust": PresetChoice(
        floors_propensity=True,
        perturbs_own_term=False,
        penalises_treatment=False,
        caps_gamma=True,
        headlines=("dips_balanced", "dips_aug", "dips"),
    ),
    "paper": PresetChoice(
        floors_propensity=False,
        perturbs_own_term=True,
        penalises_treatment=True,
        caps_gamma=False,
        headlines=("dips", "dips_balanced", "dips_aug"),
    ),
}


def has_interval(estimator: str, models: str) -> bool:
    """Return whether the replicates give this estimator a valid interval."""
    return LEARNERS[models].refits or ESTIMATORS[estimator].tolerates_fixed_scores


def default_headline(estimators: list[str], models: str, preset: str) -> str:
    """Choose the estimator that leads the report, if the config names none."""
    preferred = [n for n in PRESETS[preset].headlines if has_interval(n, models)]
    adjusted = [name for name in estimators if ESTIMATORS[name].adjusts]
    return next(n for n in (*preferred, *adjusted, *estimators) if n in estimators)


# The ways in which two spellings of one code can differ, for `merge` and `keep_apart`.
CODE_DIFFERENCES = ("case", "padding", "punctuation", "leading_zeros", "trailing_zeros")
