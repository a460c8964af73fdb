"""The average effect in the overlap population, where a row counts e (1 - e)."""

from dips.core.records import Cohort, Floats
from dips.method.estimands.base import Estimand, Wording


class Ato(Estimand):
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
        return 1.0 - own_propensity

    def membership(self, cohort: Cohort, propensity: Floats) -> Floats:
        """Given the covariates its mean is e (1 - e), plus the square of the error in
        the propensity. That of the product itself is wrong in the first order, which
        replicates with fixed scores would leave out of the interval."""
        return (cohort.treated - propensity) ** 2

    def useful_sizes(self, arm_sizes: tuple[int, int]) -> tuple[int, int]:
        """Most of either arm may rightly count for nothing."""
        useful = max(min(arm_sizes) // 4, 1)
        return useful, useful


ESTIMAND = Ato()
