"""This module defines the ATE, the average treatment effect in the whole cohort."""

from dips.core.records import Cohort, Floats
from dips.method.estimands.base import Estimand, Wording


class Ate(Estimand):
    """The ATE is the average treatment effect in the whole cohort.

    Each patient is weighted by 1 / P(the arm that the patient is in).
    """

    name = "ate"
    reweighted_arms = (0, 1)
    wording = Wording(
        population="the whole cohort",
        trimmed_population="the cohort left after trimming",
        among="",
        members="cohort",
        scarce_arm="one arm is",
        weights="its normalised inverse",
        smd_scale="the root of the arms' average variance",
        floor_effect="",
        trim_cost="",
        remedy=(
            "No setting gives the whole cohort's effect more surely. Use `estimand: "
            "ato` for the effect in the patients who could have been in either arm."
        ),
        for_the_treated="Or use `estimand: att`, as the treated have enough controls.",
    )

    def target_rows(self, cohort: Cohort) -> slice:
        return slice(None)

    def treatment_weights(self, cohort: Cohort, own_propensity: Floats) -> Floats:
        """Return the ATE's treatment weights, 1 / P(the patient's own arm)."""
        return 1 / own_propensity


ESTIMAND = Ate()
