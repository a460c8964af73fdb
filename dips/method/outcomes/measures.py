"""This module defines the reported measures, such as the mean difference and the ratio.

Each is a function of the two arms' means.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats


@dataclass(frozen=True)
class Measure:
    """A measure is a reported quantity, such as a risk ratio or one arm's mean.

    It holds the formula that gives it from the two arms' values, and how to label it.
    """

    name: str  # as in summary.csv
    label: str
    # The measure as a function of (control, treated). For a ratio it gives the log.
    formula: Callable[[Floats, Floats], Floats]
    is_ratio: bool = False
    compares_arms: bool = True
    # Whether one arm's observed outcomes allow the measure. A model can put an arm with
    # no events just above zero, and its ratio would then look like a number.
    is_defined: Callable[[Floats], object] = lambda y: True
    unit: str = ""  # in which the report shows it
    # Which column of `ArmMeans.more` the formula takes; if None, the arms' means.
    quantity: int | None = None
    factor: float = 1  # from the outcome's units to `unit`

    @property
    def heading(self) -> str:
        """Return the measure's label, followed by any unit in brackets."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def is_an_arms_mean(self) -> bool:
        """Return whether this measure is simply one arm's mean, risk or rate."""
        return not self.compares_arms and self.quantity is None

    def on_working_scale(self, means: Floats) -> Floats:
        """Compute this measure from each (control, treated) pair, as a log if a ratio.

        The result is NaN where the measure is undefined.
        """
        with np.errstate(all="ignore"):
            values = self.formula(*means.T)
        return np.where(np.isfinite(values), values, np.nan)


DIFFERENCE = Measure(
    "difference", "Mean difference", lambda control, treated: treated - control
)
MEAN_TREATED = Measure(
    "mean_treated", "Mean if treated", lambda _, treated: treated, compares_arms=False
)
MEAN_CONTROL = Measure(
    "mean_control", "Mean if untreated", lambda control, _: control, compares_arms=False
)
RATIO = Measure(
    "ratio",
    "Ratio of means",
    lambda control, treated: np.log(treated) - np.log(control),
    is_ratio=True,
    is_defined=np.any,
)
