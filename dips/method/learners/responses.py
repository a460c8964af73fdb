"""This module lists the responses: the variables, besides treatment, that get a model.

They are the outcome and whatever can hide it: a competing event, censoring, and the
outcome being missing.
"""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.records import COMPETING, Cohort, Flags, Floats, Integers
from dips.method.outcomes import binary, count, kind_of
from dips.method.outcomes.base import OutcomeKind

OF_KNOWN_OUTCOMES = ("censoring", "observation")  # the models of whose outcome is seen
# With fewer events, the competing or censoring hazard depends on the arm alone.
FEWEST_EVENTS = 10
_LEAST_EXPOSURE = 1e-3  # times the mean; keeps finite the rate of an event at time 0


@dataclass(frozen=True)
class Response:
    """A response is a variable to be modelled on treatment and the covariates.

    It is the outcome, or an indicator of a competing event, of censoring, or of having
    an observed outcome.
    """

    y: Floats
    kind: OutcomeKind
    known: Flags | None = None  # the rows where `y` is observed; None if all
    exposure: Floats | None = None  # such as the person-time over which `y` is counted
    # Each arm's runs of tied times, if `y` is the event indicator of a time to event.
    risk_sets: tuple[Integers, Integers] | None = None

    def as_rate(self, least: float = _LEAST_EXPOSURE) -> tuple[Floats, Floats]:
        """Return the response per unit of exposure, and each row's weight multiplier.

        The multiplier is the exposure, or 0 where the response is missing. Under the
        Poisson loss this is equivalent to modelling the count with an offset. Exposures
        are raised to at least `least` times their mean; a response with none has
        exposure 1.
        """
        known = np.ones(len(self.y)) if self.known is None else 1.0 * self.known
        if self.exposure is None:
            return self.y, known
        floor = least * (known @ self.exposure) / known.sum()
        exposure = np.maximum(self.exposure, floor)
        return self.y / exposure, known * exposure

    def exposed_to_baseline(self, weights: Floats, risks: Floats) -> "Response":
        """Recast a time-to-event response as a Poisson count with an exposure.

        A row's exposure is its arm's cumulative baseline hazard at the end of its
        follow-up, estimated with the relative hazards `risks`. Any other kind of
        response is returned unchanged.
        """
        from dips.method.survival.hazards import baseline  # which imports Numba

        if self.risk_sets is None:
            return self
        known = weights if self.known is None else weights * self.known
        hazards = [baseline(self.y, known, risks, starts) for starts in self.risk_sets]
        return replace(self, exposure=np.concatenate(hazards), risk_sets=None)


def responses(cohort: Cohort) -> dict[str, Response]:
    """Return, by name, each variable besides treatment that needs a model.

    "outcome" comes first. "competing" and "censoring" follow if they are to be modelled
    and have enough events, and "observation" if some outcomes are missing. After a
    chart review none is missing, since predictions fill in for the unreviewed.
    """
    if cohort.pseudo:
        return {"outcome": Response(cohort.pseudo.filled, kind_of(cohort.family))}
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
            if name == "outcome" or ended.sum() >= FEWEST_EVENTS:
                sets = risk_sets(cohort, of_censoring=name == "censoring")
                found[name] = Response(1.0 * ended, count.KIND, known, risk_sets=sets)
    if known is not None:
        found["observation"] = Response(1.0 * known, binary.KIND)
    return found
