from typing import Any

from dips.records import ArmMeans, Cohort, Replicates, Smoothed
from dips.stages.perturb import Tuned, perturb
from dips.workflow.job import running


def shard(
    cohort: Cohort, smoothed: Smoothed, points: dict[str, ArmMeans], *rest: Any
) -> Replicates:
    *fits, settings = rest
    models = fits[0] if settings.models == "boosted" else tuple(fits)
    tuned = Tuned(models, smoothed.multiple, points)
    return perturb(cohort, tuned, job.numbers("Replicates"), settings)


with running() as job:
    job.apply(shard)
