"""This module refuses a cohort with an empty arm, naming the step that emptied it."""

from dips.config.settings import CohortRules
from dips.core import attrition as steps
from dips.core.attrition import NOT_AT_RISK, attrition, attrition_lines
from dips.core.records import Entries, FlowStep
from dips.errors import DipsError


def refuse_empty(entries: Entries, keys: CohortRules) -> None:
    """Refuse a cohort in which one of the `outcomes` has nobody in an arm."""
    for outcome in keys["outcomes"]:
        flow = [*entries.steps]
        for status, name in NOT_AT_RISK.items():
            arms = entries.is_treated[entries.status[outcome] == status]
            flow.append(FlowStep(name, int(arms.sum()), int((~arms).sum())))
        left = attrition(flow)
        for at, (lost, step) in enumerate(zip(flow, left, strict=True)):
            if step.treated and step.control:
                continue
            arm = keys["comparator" if step.treated else "treated"]
            who = f"no patient on {arm!r}" if step.treated or step.control else "nobody"
            whose = f" for {outcome!r}" * (at >= len(entries.steps))
            raise DipsError(
                f"the cohort has {who} left{whose} after the step {step.step!r}. "
                f"{_advice(lost.step, keys)}\n"
                + "\n".join(attrition_lines(left[: at + 1]))
            )


def _advice(step: str, keys: CohortRules) -> str:
    at_risk = "Check the `end` under `observation`, `risk_start_day` and `study_end`."
    if keys["follow"] == "on_treatment":
        at_risk = (
            "Treatment may end before the risk window starts. Check the table's `end` "
            "and `days_supply`, or add `grace_days` under `cohort`."
        )
    return {
        steps.EXPOSED: (
            "No record of that code group has a real date and a known person. Check "
            "its table's `date` and `id`."
        ),
        steps.NOT_FIRST: "Check that the two code groups do not share their codes.",
        steps.UNOBSERVED: "Check the `start` and `end` under `observation`.",
        steps.washout_step(keys["washout_days"]): (
            "Lower `washout_days`. If short gaps between periods should not count, set "
            "`gap_days` under `observation`."
        ),
        steps.OUTSIDE_COMMON_PERIOD: (
            "The treatments were not started in the same years. Choose another "
            "comparator, or remove `common_period`."
        ),
        NOT_AT_RISK[steps.PRIOR_OUTCOME]: (
            "Check the outcome's codes, or set `prior_outcome: keep` under `cohort`."
        ),
        NOT_AT_RISK[steps.NO_DAY_AT_RISK]: at_risk,
    }[step]
