"""An event that may come at any time, or after follow-up has ended."""

from dataclasses import replace

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.records import Analysis, Floats
from dips.method.outcomes.binary import Binary
from dips.method.outcomes.measures import (
    DIFFERENCE,
    MEAN_CONTROL,
    MEAN_TREATED,
    RATIO,
    Measure,
)

# An arm's quantities. Its two curves follow, so the last is the competing event's risk.
AREA, RESTRICTED_MEAN, LOG_HAZARD_RATIO, _CURVES = range(4)
COMPETING_RISK = -1


def quantities(
    curves: Floats, areas: Floats, log_ratio: float, horizon: float
) -> Floats:
    """(arm, quantity), from curves (arm, cause, grid) and the areas under the first."""
    found = np.empty((2, _CURVES + curves[0].size))
    found[:, AREA], found[:, RESTRICTED_MEAN] = areas, horizon - areas
    found[:, LOG_HAZARD_RATIO] = 0.0, log_ratio
    found[:, _CURVES:] = curves.reshape(2, -1)
    return found


def curves_in(more: Floats) -> Floats:
    """From (..., quantity) to (..., cause, grid)."""
    return more[..., _CURVES:].reshape(
        *more.shape[:-1], 2, (more.shape[-1] - _CURVES) // 2
    )


def by_arm(
    name: str, label: str, quantity: int, unit: str = "", factor: float = 1
) -> tuple[Measure, ...]:
    """A quantity's difference between the arms, and its value in each."""
    return tuple(
        replace(
            like,
            name=f"{name}_{ending}",
            label=f"{label}{words}",
            quantity=quantity,
            unit="percentage points" if unit and like.compares_arms else unit,
            factor=factor,
        )
        for like, ending, words in (
            (DIFFERENCE, "difference", ": difference"),
            (MEAN_TREATED, "treated", " if treated"),
            (MEAN_CONTROL, "control", " if untreated"),
        )
    )


HAZARD_RATIO = replace(
    RATIO,
    name="hazard_ratio",
    label="Hazard ratio",
    formula=DIFFERENCE.formula,
    quantity=LOG_HAZARD_RATIO,
)


class TimeToEvent(Binary):
    """`y` is whether the event was seen by the horizon."""

    averaging = "curves"
    measures: tuple[Measure, ...] = (
        *Binary.measures,
        *by_arm("rmst", "Restricted mean survival time", RESTRICTED_MEAN),
        HAZARD_RATIO,
    )
    regression = "Cox"
    curve, area, ratio = "Kaplan-Meier", "restricted mean survival time", "hazard ratio"

    def methods(self, analysis: Analysis, estimator: EstimatorChoice) -> str:
        weighted = "weighted " * estimator.adjusts
        curves = f"from {weighted}{self.curve} curves"
        if estimator.augments:
            curves = (
                "by augmented inverse weighting for both treatment and censoring, as "
                "were the curves at 20 equal steps"
            )
        return (
            f"Follow-up ({' to '.join(analysis.times)}) was cut at a horizon of "
            f"{analysis.horizon:,g}. Risks at the horizon were estimated {curves}. The "
            f"{self.area} and the marginal {self.ratio} up to the horizon came from "
            f"the {weighted}{self.curve} curves and a {weighted}Cox model of "
            "treatment alone with Efron's ties"
            + (
                ", each shifted to agree with the augmented curves."
                if estimator.augments
                else "."
            )
        )


KIND = TimeToEvent()
