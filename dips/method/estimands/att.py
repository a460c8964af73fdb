"""This module defines the ATT, the average treatment effect in the treated."""

from dips.core.records import Cohort, Floats
from dips.method.estimands.base import Estimand, Wording


class Att(Estimand):
    """The ATT is the average treatment effect in the treated.

    The treated have weight 1, and each control is weighted by the odds of treatment.
    """

    name = "att"
    reweighted_arms = (0,)
    wording = Wording(
        population="the treated",
        trimmed_population="the treated left after trimming",
        among=" among the treated",
        members="treated",
        scarce_arm="controls are",
        weights="the odds of treatment, for controls",
        smd_scale="the treated's SD",
        floor_effect=", with negative odds raised to 0",
        trim_cost=(
            "For the ATT it also drops treated patients of low propensity, who have "
            "ample controls, which costs precision and gains no overlap."
        ),
        remedy=(
            "Use `estimand: ato` for the effect in the patients who could have been in "
            "either arm, or add controls like the treated."
        ),
    )

    def target_rows(self, cohort: Cohort) -> slice:
        return slice(cohort.controls, cohort.n)

    def treatment_weights(self, cohort: Cohort, own_propensity: Floats) -> Floats:
        """Return the ATT's weights: 1 if treated, else the odds of treatment."""
        odds_of_treatment = 1 / own_propensity - 1.0
        odds_of_treatment[self.target_rows(cohort)] = 1.0
        return odds_of_treatment

    def smd_scale(self, sds: tuple[float, float], negligible: float) -> float:
        """Return the treated's SD, the ATT's denominator of a standardised difference.

        If that SD is negligible, the arms' pooled SD is used.
        """
        _, treated = sds
        return treated if treated > negligible else super().smd_scale(sds, negligible)

    def useful_sizes(self, arm_sizes: tuple[int, int]) -> tuple[int, int]:
        """Return the sizes against which the arms' effective sample sizes are judged.

        For the ATT both are the smaller arm's size, since most of a large pool of
        controls may rightly get almost no weight.
        """
        return min(arm_sizes), min(arm_sizes)


ESTIMAND = Att()
