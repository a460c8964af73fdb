"""What is modelled besides the treatment: the outcome, and what can hide it."""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.records import COMPETING, Cohort, Flags, Floats, Integers
from dips.method.outcomes import binary, count, kind_of
from dips.method.outcomes.base import OutcomeKind

# With fewer, a hazard is taken to depend on the arm alone.
_FEWEST_EVENTS = 10
_LEAST_EXPOSURE = 1e-3  # of the mean, for an event after no time at all


@dataclass(frozen=True)
class Response:
    y: Floats
    kind: OutcomeKind
    known: Flags | None = None  # if not every row has it
    exposure: Floats | None = None  # over which `y` is counted
    risk_sets: tuple[Integers, Integers] | None = None  # if `y` ends a time at risk

    def as_rate(self, least: float = _LEAST_EXPOSURE) -> tuple[Floats, Floats]:
        """`y` over its exposure, and the factor of each row's weight.

        Under Poisson's loss that is the same as `y` with an offset.
        """
        known = np.ones(len(self.y)) if self.known is None else 1.0 * self.known
        if self.exposure is None:
            return self.y, known
        floor = least * (known @ self.exposure) / known.sum()
        exposure = np.maximum(self.exposure, floor)
        return self.y / exposure, known * exposure

    def exposed_to_baseline(self, weights: Floats, risks: Floats) -> "Response":
        """A time at risk as a count, over the cumulative hazard that each row saw."""
        from dips.method.survival.hazards import baseline  # which imports Numba

        if self.risk_sets is None:
            return self
        known = weights if self.known is None else weights * self.known
        hazards = [baseline(self.y, known, risks, starts) for starts in self.risk_sets]
        return replace(self, exposure=np.concatenate(hazards), risk_sets=None)


def responses(cohort: Cohort) -> dict[str, Response]:
    """The outcome first."""
    known = cohort.observed
    found = {
        "outcome": Response(cohort.y, kind_of(cohort.family), known, cohort.person_time)
    }
    if follow_up := cohort.follow_up:
        from dips.method.survival.hazards import risk_sets

        endings = {"outcome": cohort.y > 0, "competing": follow_up.status == COMPETING}
        if follow_up.models_censoring:
            endings["censoring"] = follow_up.lost
        for name, ended in endings.items():
            ended = ended if known is None else ended & known
            if name == "outcome" or ended.sum() >= _FEWEST_EVENTS:
                sets = risk_sets(cohort, of_censoring=name == "censoring")
                found[name] = Response(1.0 * ended, count.KIND, known, risk_sets=sets)
    if known is not None:
        found["observation"] = Response(1.0 * known, binary.KIND)
    return found
