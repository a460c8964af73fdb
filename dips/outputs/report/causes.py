"""This module groups the verdict's lines by cause, so that they agree with each other.

One fault trips several checks. If nobody without nodes is treated, then the weights,
the balance and the models' form all suffer, and only leaving those patients out helps.
So the cause leads, with its advice, and the doubts that follow from it have none.
"""

from collections.abc import Iterable
from dataclasses import replace

from dips.core.records import Check

_OF_THE_WEIGHTS = (
    *("Balance", "Small imbalances", "Effective sample size", "Largest weights"),
    *("Floored propensities", "Negative propensities"),
)
_OF_POOR_OVERLAP = (*_OF_THE_WEIGHTS, "Many terms", "Separation", "Estimates")
# For each cause, the names or topics of the doubts that it can explain. An earlier
# cause goes first.
_EXPLAINS = {
    "Empty regions": ("Overlap", *_OF_POOR_OVERLAP, "Linearity"),
    "Overlap": _OF_POOR_OVERLAP,
    "Balancing of codes": (*_OF_THE_WEIGHTS, "Rare codes"),
    "Adjustment": ("Balance", "Small imbalances", "Estimates"),
    "Effective sample size": ("Largest weights", "Balance despite the tilt"),
    "Largest weights": ("Balance despite the tilt",),
    "Balance": ("Small imbalances",),
    "Linearity": ("Censoring model", "Observation model"),  # whose advice is the same
    "At risk": ("Censoring weights", "Balance of the uncensored"),
    "Censoring model": ("Balance of the uncensored",),
    "Observation model": ("Balance of the observed",),
    "Reviewed charts": ("Review weights",),
}
# For each doubt, the lines that cannot be called OK beside it.
_UNDERMINES = {
    "Empty regions": ("Overlap", *_OF_THE_WEIGHTS),
    "Overlap": ("Empty regions", *_OF_THE_WEIGHTS),
    "Largest weights": ("Extreme outcomes",),
    "Unreviewed patients": ("Review weights", "Chances of review"),
    "Chances of review": ("Review weights",),
    "Linearity": ("Working models", "Balance"),
    "Small imbalances": ("Balance",),
    "Missing covariates": ("Balance",),
    "Earlier history": ("Balance",),
    "Rare codes": ("Balance", "Small imbalances"),
    "Balancing of codes": ("Balance", "Small imbalances", "Rare codes"),
    "Length of follow-up": ("Balance of person-time",),
    "Censoring model": ("Censoring weights", "Balance of the uncensored"),
    "Balance of the uncensored": ("Censoring weights", "Censoring model"),
    "Observation model": ("Missing outcomes", "Balance of the observed"),
    "Balance of the observed": ("Missing outcomes", "Observation model"),
}


def by_cause(lines: Iterable[Check]) -> tuple[Check, ...]:
    """Mark the doubts that follow from another, and the passes that one undermines."""
    found = list(lines)
    for name, explained in _EXPLAINS.items():
        leads = [line for line in found if line.name == name and line.leads]
        for lead in leads[:1]:
            found = [
                replace(line, cause=name, advice="")
                if line.leads
                and {line.topic, line.name} & {*explained}
                and _may_explain(lead, line)
                else line
                for line in found
            ]
    for doubt in sorted(found, key=lambda line: not line.leads):
        undermined = _UNDERMINES.get(doubt.name, ()) if doubt.is_doubt else ()
        found = [
            replace(line, status="note", cause=doubt.cause or doubt.name)
            if line.status == "ok" and line.name in undermined
            else line
            for line in found
        ]
    return tuple(found)


def _may_explain(lead: Check, line: Check) -> bool:
    """Return whether a cause is broad, or else concerns the line's covariates."""
    if line.status == "fail" and lead.status != "fail":
        return False
    return not lead.is_local or bool(line.terms and {*line.terms} <= {*lead.terms})


def followers(lead: Check, lines: Iterable[Check]) -> list[str]:
    """Name the doubts that follow from this line."""
    names = (
        e.name for e in lines if e.is_doubt and lead.leads and e.cause == lead.name
    )
    return [*dict.fromkeys(names)]


def repeats(doubt: Check, earlier: Check) -> bool:
    """Return whether a subgroup's doubt only repeats one of the whole cohort's."""
    is_same = earlier.is_doubt and (doubt.name, doubt.topic) == (
        earlier.name,
        earlier.topic,
    )
    is_new = doubt.name == "Empty regions" and not {*doubt.terms} <= {*earlier.terms}
    return is_same and not is_new
