"""This module builds the simulation's tables, with Monte Carlo standard errors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dips.workflow.simulation.paper_design import TRUE_EFFECT

CELL = ["scenario", "n", "p"]
METHOD = ["estimator", "preset"]

Figures = dict[str, float]


def _mean(name: str, values: pd.Series) -> Figures:
    return {name: values.mean(), f"{name}_mcse": values.sem()}


def _tabulate(
    rows: pd.DataFrame, keys: list[str], figures: Callable[[pd.DataFrame], Figures]
) -> pd.DataFrame:
    """Apply `figures` to the successful repetitions in each group of `keys`."""
    table = []
    for key, group in rows.groupby(keys):
        done = group[group["estimate"].notna()]
        counts = {"repetitions": len(done), "failed": len(group) - len(done)}
        table.append(dict(zip(keys, key, strict=True)) | counts | figures(done))
    return pd.DataFrame(table) if table else pd.DataFrame(columns=keys)


def _points(repetitions: pd.DataFrame) -> pd.DataFrame:
    """Return each simulated point estimate once, with its error from the true effect.

    Experiments with the same scenario, n and p share their samples.
    """
    points = repetitions.drop_duplicates([*CELL, *METHOD, "repetition"])
    return points.assign(error=points["estimate"] - TRUE_EFFECT)


def bias_rmse(repetitions: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each estimator's bias and RMSE, as in the paper's Table 1."""

    def figures(group: pd.DataFrame) -> Figures:
        squares = group["error"] ** 2
        rmse = np.sqrt(squares.mean())
        return _mean("bias", group["error"]) | {
            "rmse": rmse,
            "rmse_mcse": squares.sem() / (2 * rmse),
        }

    return _tabulate(_points(repetitions), CELL + METHOD, figures)


def efficiency(repetitions: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each estimator's relative efficiency, as in the paper's Figure 1.

    That is DR-ALAS's mean squared error over the estimator's, on the same samples.
    """
    points = _points(repetitions)
    reference = points[points["estimator"] == "dr_alas"].dropna(subset="error")
    # An estimator without a preset is set against the default's DR-ALAS.
    default = reference.sort_values("preset").drop_duplicates(
        [*CELL, "repetition"], keep="last"
    )
    reference = pd.concat([reference, default.assign(preset="none")])
    keys = [*CELL, "preset", "repetition"]
    paired = points.merge(reference[[*keys, "error"]], on=keys, suffixes=("", "_dr"))

    def figures(group: pd.DataFrame) -> Figures:
        own, other = group["error"] ** 2, group["error_dr"] ** 2
        ratio = other.mean() / own.mean()
        return {
            "efficiency": ratio,
            "efficiency_mcse": (other - ratio * own).sem() / own.mean(),
        }

    return _tabulate(paired, CELL + METHOD, figures)


def interval_figures(error: pd.Series, se: pd.Series, covered: pd.Series) -> Figures:
    """Compare the estimated SEs with the empirical one, and compute the coverage."""
    spread = error.std()
    # Delta method, with no assumption that the estimates are normal.
    influence = (error - error.mean()) ** 2 / (2 * spread)
    ratio = se.mean() / spread
    return {
        "empirical_se": spread,
        "empirical_se_mcse": influence.sem(),
        **_mean("mean_se", se),
        "se_ratio": ratio,
        "se_ratio_mcse": (se - ratio * influence).sem() / spread,
        **_mean("coverage", 1.0 * covered),
    }


def coverage(repetitions: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each estimator's SEs and interval coverage, as in the paper's Table 2.

    A repetition with no interval counts as a miss.
    """
    keys = [*CELL, *METHOD, "requested"]
    rows = repetitions[repetitions["requested"] > 0].drop_duplicates(
        [*keys, "repetition"]
    )

    def figures(group: pd.DataFrame) -> Figures:
        covered = (group["ci_low"] <= TRUE_EFFECT) & (group["ci_high"] >= TRUE_EFFECT)
        return interval_figures(group["estimate"] - TRUE_EFFECT, group["se"], covered)

    return _tabulate(rows, keys, figures).rename(columns={"requested": "replicates"})


def negative_propensities(repetitions: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the percent of patients whose DiPS is negative before any floor.

    The paper gives that in its Web Appendix D.
    """
    rows = _points(repetitions).query("estimator == 'dips'")
    return _tabulate(
        rows,
        CELL + METHOD,
        lambda group: _mean("percent", 100 * group["negative_share"]),
    )
