"""The stages of one analysis, run one after another in memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dips.records import (
    ArmMeans,
    Cohort,
    LassoFits,
    RidgeFits,
    Smoothed,
    Transformed,
)
from dips.stages import fit, weighting
from dips.stages.perturb import Tuned

if TYPE_CHECKING:
    from dips.config import Config


@dataclass(frozen=True)
class PointFit:
    fits: tuple[RidgeFits, LassoFits] | None
    axes: Transformed
    smoothed: Smoothed
    points: dict[str, ArmMeans]

    @property
    def tuned(self) -> Tuned:
        return Tuned(self.fits or self.axes.scores, self.smoothed.multiple, self.points)


def fit_point(cohort: Cohort, settings: Config) -> PointFit:
    fits = None
    if settings.models == "boosted":
        from dips.stages.boost import boost  # scikit-learn is slow to import

        axes = weighting.transform_scores(cohort, boost(cohort, settings), settings)
    else:
        ridges = fit.ridge(cohort, settings)
        fits = ridges, fit.adaptive_lasso(cohort, ridges, settings)
        axes = weighting.transform_scores(cohort, fits[1], settings)
    smoothed = weighting.smooth(cohort, axes, settings)
    return PointFit(
        fits, axes, smoothed, weighting.ipw(cohort, axes, smoothed, settings)
    )
