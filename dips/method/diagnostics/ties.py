"""This module recasts a time to an event as a Poisson count, when many times are tied.

With times in whole years, a patient whose event falls in a year was at risk for only
part of it, and for less of it the higher their hazard. Counting the whole year would
bend an exactly proportional hazard. With h the patient's hazard over that year, the
part expected is 1 / h - 1 / (exp(h) - 1), which is about a half.
"""

import numpy as np

from dips.core.records import Floats, Integers

_COARSE = 0.02  # the baseline hazard at one time, above which its ties matter
_LARGEST_HAZARD = 50.0


class TiedTimes:
    """This class gives each row's exposure, its expected cumulative baseline hazard.

    `exposure` takes one step of the EM algorithm each time that it is called.
    """

    def __init__(
        self,
        risk_sets: tuple[Integers, Integers],
        rows: Integers,
        y: Floats,
        weights: Floats,
    ) -> None:
        starts = np.union1d(*risk_sets)
        self.run = np.searchsorted(starts, rows, "right") - 1
        self.first_treated = len(risk_sets[0]) - 1
        self.y, self.weights, self.runs = y, weights, len(starts) - 1
        self.events = np.bincount(self.run, weights * y, self.runs)
        self.parts = 1 - y / 2

    @property
    def are_coarse(self) -> bool:
        """Return whether over a tenth of the events are in large ties."""
        tied = np.bincount(self.run, self.y, self.runs)
        is_coarse = (tied > 2) & (self._jumps(np.ones(len(self.y))) > _COARSE)
        return bool(tied[is_coarse].sum() > 0.1 * tied.sum())

    def exposure(self, risks: Floats) -> Floats:
        """Return the rows' exposures, given their relative hazards."""
        hazard = np.clip(self._jumps(risks)[self.run] * risks, 1e-6, _LARGEST_HAZARD)
        self.parts = np.where(self.y > 0, 1 / hazard - 1 / np.expm1(hazard), 1.0)
        jumps = self._jumps(risks)
        arms = np.split(jumps, [self.first_treated])
        before = np.concatenate([np.cumsum(arm) - arm for arm in arms])
        return before[self.run] + jumps[self.run] * self.parts

    def _jumps(self, risks: Floats) -> Floats:
        """Return the baseline hazard at each distinct time of each arm."""
        weighted = self.weights * risks
        arms = np.split(
            np.bincount(self.run, weighted, self.runs), [self.first_treated]
        )
        later = np.concatenate([np.cumsum(arm[::-1])[::-1] - arm for arm in arms])
        at_risk = later + np.bincount(self.run, weighted * self.parts, self.runs)
        return self.events / np.maximum(at_risk, 1e-300)
