"""This module defines the ATO, the average treatment effect under overlap weights."""

from dips.core.records import Cohort, Floats
from dips.method.estimands.base import Estimand, Wording


class Ato(Estimand):
    """The ATO is the average treatment effect in the overlap population.

    A patient with propensity e counts e (1 - e) in that population, and is weighted by
    the probability of being in the other arm.
    """

    name = "ato"
    reweighted_arms = (0, 1)
    is_a_blend = True
    wording = Wording(
        population="the overlap population",
        trimmed_population="the overlap population left after trimming",
        among=" in the overlap population",
        members="overlap population",
        scarce_arm="one arm is",
        weights="its complement, as overlap weights (Li et al., 2018)",
        smd_scale="the root of the arms' average variance",
        floor_effect=", with negative ones raised to 0",
        trim_cost="Overlap weights already discount those patients, so remove `trim`.",
        remedy=(
            "Few patients could have been in either arm. Check that no covariate "
            "follows from the treatment, or compare it with one used in similar "
            "patients."
        ),
    )

    def target_rows(self, cohort: Cohort) -> slice:
        return slice(None)

    def treatment_weights(self, cohort: Cohort, own_propensity: Floats) -> Floats:
        """Return the overlap weights: each patient's probability of the other arm."""
        return 1.0 - own_propensity

    def membership(self, cohort: Cohort, propensity: Floats) -> Floats:
        """Return how much each patient counts in the overlap population, (T - e)^2.

        T is the treatment and e the propensity. Given the covariates, the mean of this
        is e (1 - e) plus the square of the error in e. Using e (1 - e) itself would
        leave an error of the first order, which replicates with fixed scores would
        leave out of the interval.
        """
        return (cohort.treated - propensity) ** 2

    def useful_sizes(self, arm_sizes: tuple[int, int]) -> tuple[int, int]:
        """Return the sizes against which the arms' effective sample sizes are judged.

        For the ATO both are a quarter of the smaller arm, since most of either arm may
        rightly get almost no weight.
        """
        useful = max(min(arm_sizes) // 4, 1)
        return useful, useful


ESTIMAND = Ato()
