"""The quantities that are reported, each a function of the two arms' means."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats


@dataclass(frozen=True)
class Measure:
    name: str  # as in summary.csv
    label: str
    formula: Callable[[Floats, Floats], Floats]  # of (control, treated); a ratio's log
    is_ratio: bool = False
    compares_arms: bool = True
    # Asked of each arm's outcomes. A model can put an arm with no events a hair above
    # zero, and its ratio would then look like a number.
    is_defined: Callable[[Floats], object] = lambda y: True
    unit: str = ""  # in which the report shows it
    quantity: int | None = None  # in `ArmMeans.more`; without one, of the arms' means
    factor: float = 1  # from the outcome's units to `unit`

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def is_an_arms_mean(self) -> bool:
        return not self.compares_arms and self.quantity is None

    def on_working_scale(self, means: Floats) -> Floats:
        """From rows of (control, treated) to one value a row, or NaN if undefined."""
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
