"""This module defines a time-to-event outcome, which may be censored."""

from dataclasses import replace

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.records import Floats
from dips.method.outcomes.binary import Binary
from dips.method.outcomes.measures import (
    DIFFERENCE,
    MEAN_CONTROL,
    MEAN_TREATED,
    RATIO,
    Measure,
)

# The columns of `ArmMeans.more`. An arm's curves for the event and the competing event
# follow the first three, so the last column is the competing event's risk at the
# horizon.
AREA, RESTRICTED_MEAN, LOG_HAZARD_RATIO, _CURVES = range(4)
COMPETING_RISK = -1


def quantities(
    curves: Floats, areas: Floats, log_ratio: float, horizon: float
) -> Floats:
    """Pack each arm's time-to-event results into one array, of shape (arm, quantity).

    They are the area under the event's risk curve, the restricted mean survival time,
    the log hazard ratio against the controls, and `curves`, given as (arm, cause,
    grid).
    """
    found = np.empty((2, _CURVES + curves[0].size))
    found[:, AREA], found[:, RESTRICTED_MEAN] = areas, horizon - areas
    found[:, LOG_HAZARD_RATIO] = 0.0, log_ratio
    found[:, _CURVES:] = curves.reshape(2, -1)
    return found


def curves_in(more: Floats) -> Floats:
    """Unpack the risk curves from an array of packed time-to-event results.

    The shape goes from (..., quantity) to (..., cause, grid).
    """
    return more[..., _CURVES:].reshape(
        *more.shape[:-1], 2, (more.shape[-1] - _CURVES) // 2
    )


def by_arm(
    name: str, label: str, quantity: int, unit: str = "", factor: float = 1
) -> tuple[Measure, ...]:
    """Define three measures of one quantity: its difference, and its value in each arm.

    The quantity is a time-to-event result, such as the restricted mean survival time.
    """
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
    """This kind of outcome is a time to an event, with censoring and a Cox model.

    The cohort's `y` is 1 if the event was seen by the horizon.
    """

    averaging = "curves"
    measures: tuple[Measure, ...] = (
        *Binary.measures,
        *by_arm("rmst", "Restricted mean survival time", RESTRICTED_MEAN),
        HAZARD_RATIO,
    )
    regression = "Cox"
    curve, area, ratio = "Kaplan-Meier", "restricted mean survival time", "hazard ratio"

    def methods(
        self, estimator: EstimatorChoice, *, is_censored: bool
    ) -> tuple[str, ...]:
        weighted = "weighted " * estimator.adjusts
        curves = f"from {weighted}{self.curve} curves"
        if estimator.augments:
            what = "both treatment and censoring" if is_censored else "treatment"
            curves = (
                f"by augmented inverse weighting for {what}, as were the curves at 20 "
                "equal steps"
            )
        shifted = ", each shifted to agree with the augmented curves"
        return (
            f"Risks at the horizon were estimated {curves}.",
            f"The {self.area} and the marginal {self.ratio} up to the horizon came "
            f"from the {weighted}{self.curve} curves and a {weighted}Cox model of "
            f"treatment alone with Efron's ties{shifted * estimator.augments}.",
        )


KIND = TimeToEvent()
