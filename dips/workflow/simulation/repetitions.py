"""This module runs the estimators on simulated samples."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dips.config.keys import Config
from dips.core.cohort import cohort_from_arrays
from dips.core.records import Cohort
from dips.errors import FitError
from dips.method.inference.intervals import effective_clusters, interval
from dips.method.outcomes.measures import DIFFERENCE
from dips.pipeline.in_memory import Products
from dips.workflow.simulation.paper_design import SCENARIOS, draw_sample

# These make their own fits, which no preset touches.
WITHOUT_PRESET = ("unadjusted", "oal", "glider", "madr")


def array_config(**keys: Any) -> Config:
    """Return a config with placeholder column names, for a cohort made from arrays."""
    return Config(treatment="treated", outcome=["y"], covariates=["*"], **keys)


def differences(cohort: Cohort, settings: Config) -> Iterator[dict[str, Any]]:
    """Yield each estimator's difference in means, with its interval if it has one."""
    products = Products(cohort, settings)
    smoothed, draws = products["smoothed"], products["replicates"].means
    for name, means in products["points"].items():
        result = interval(
            DIFFERENCE,
            means.treated - means.control,
            DIFFERENCE.on_working_scale(draws.get(name, np.empty((0, 2)))),
            se=settings.se,
            level=settings.level,
            clusters=effective_clusters(cohort, smoothed.treatment_weights),
            student_df=means.degrees_of_freedom,
        )
        negative_share = smoothed.negative / cohort.n
        yield {"estimator": name, **vars(result), "negative_share": negative_share}


def run_shard(
    work: dict[str, Any], repetitions: Iterable[int]
) -> Iterator[dict[str, Any]]:
    """Draw and analyse these repetitions, and yield a row for each estimator and
    preset.

    A sample depends only on the seed, scenario, n, p and its number, so experiments are
    paired.
    """
    cell = {key: work[key] for key in ("scenario", "n", "p")}
    entropy = [work["seed"], SCENARIOS.index(work["scenario"]), work["n"], work["p"]]
    for repetition in repetitions:
        random = np.random.default_rng([*entropy, repetition])
        sample = draw_sample(
            random,
            **cell,
            noise_variance=work["noise_variance"],
            alpha_scale=work["alpha_scale"],
        )
        cohort = cohort_from_arrays(sample.covariates, sample.treated, sample.y)
        seed, names = int(random.integers(2**62)), work["estimators"]
        for preset in work["presets"]:
            settings = array_config(
                preset=preset,
                estimators=names,
                replicates=work["replicates"],
                seed=seed,
            )
            try:
                rows = list(differences(cohort, settings))
            except FitError:  # counted in the tables as a failed repetition
                rows = [{"estimator": name, "estimate": np.nan} for name in names]
            for row in rows:
                label = "none" if row["estimator"] in WITHOUT_PRESET else preset
                yield (
                    cell
                    | {
                        "repetition": repetition,
                        "preset": label,
                        "requested": work["replicates"],
                    }
                    | row
                )
            names = [name for name in names if name not in WITHOUT_PRESET]
            if not names:
                break
