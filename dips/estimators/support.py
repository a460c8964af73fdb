"""What each estimator supports. All take clusters, sampling weights and subgroups."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Support:
    label: str
    default: bool = False
    att: bool = False
    counts: bool = True
    boosted: bool = False
    # Rough time for a replicate, in units of the shared fits. Only sizes the shards.
    cost: float = 0.0


ESTIMATORS = {
    "dips": Support("DiPS", default=True, att=True, boosted=True),
    "dips_aug": Support("Augmented DiPS", default=True, att=True, boosted=True),
    "unadjusted": Support("Unadjusted", default=True, att=True, boosted=True),
    "ipw_alas": Support("IPW-ALAS", default=True, att=True),
    "dr_alas": Support("DR-ALAS", default=True, att=True),
    "dr_sim": Support("DR-SIM", cost=0.5),
    "oal": Support("OAL", counts=False, cost=3),
    "glider": Support("GLiDeR", counts=False, cost=2),
    "madr": Support("MADR", counts=False, cost=200),
}


def has_interval(estimator: str, models: str) -> bool:
    """Boosted replicates hold the scores fixed, which only augmentation excuses."""
    return not (models == "boosted" and estimator == "dips")


def headline(estimators: list[str], models: str) -> str:
    preferred = ["dips_aug"] if models == "boosted" else ["dips", "dips_aug"]
    adjusted = [name for name in estimators if name != "unadjusted"]
    return next(n for n in (*preferred, *adjusted, *estimators) if n in estimators)
