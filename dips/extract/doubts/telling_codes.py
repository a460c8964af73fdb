"""This module detects medical codes that give away the treatment or an outcome.

For example, a code table of drugs may hold the code of the treatment itself.
"""

import numpy as np

from dips.core.records import Floats, Integers
from dips.errors import DipsError
from dips.extract.codes.join import Codes
from dips.extract.doubts.leakage import TREATMENT, Target

_NEARLY_ALL, _MOST_NAMED = 0.95, 10
# Without this least odds ratio, a treatment that nearly all have would flag every code.
_ODDS_RATIO = 20
_BEYOND_CHANCE = 1e-3  # the chance of a false alarm, over all the codes together


def telling_codes(codes: Codes, target: Target, *, is_built: bool = False) -> list[str]:
    """Check whether any medical code gives away the treatment or a binary outcome.

    A code that copies it exactly is refused. For codes that nearly determine it, a
    warning is returned. `is_built` is whether code groups define the treatment.
    """
    if not ((rows := codes.rows) and target.is_binary and target.varies):
        return []
    value, description = (
        np.nan_to_num(target.values, nan=2).astype(np.int8),
        target.description,
    )
    held_by = (value.take(own) for own in rows.values())
    counts = np.array([[np.count_nonzero(own == v) for v in (0, 1)] for own in held_by])
    totals, names = np.bincount(value)[:2], np.array([codes.code_of[n] for n in rows])
    copies = (counts == [0, totals[1]]).all(1) | (counts == [totals[0], 0]).all(1)
    if copies.any():
        raise DipsError(
            f"the code {_named(names[copies].tolist(), codes)} copies {description}. "
            "List it under `exclude`."
        )
    held, telling = counts.sum(axis=1), np.zeros(len(rows), bool)
    for own, other in (1, 0), (0, 1):
        share = totals[own] / totals.sum()
        odds = (counts[:, own] + 0.5) / (counts[:, other] + 0.5)
        rest = (totals[own] - counts[:, own] + 0.5) / (
            totals[other] - counts[:, other] + 0.5
        )
        telling |= (
            (counts[:, own] >= _NEARLY_ALL * held)
            & (odds > _ODDS_RATIO * rest)
            & (
                _log_chance(counts[:, own], held, share)
                < np.log(_BEYOND_CHANCE / len(rows))
            )
        )
    if not telling.any():
        return []
    ranked = names[telling][np.argsort(-held[telling], kind="stable")].tolist()
    listed = _named(ranked, codes)
    advice = (
        "If a code is the treatment itself, or follows from the decision to treat, "
        "list it under `exclude`. If it is a reason to treat, keep it, and read the "
        "verdict on overlap."
        if description == TREATMENT
        else "If a code records the outcome itself, list it under `exclude`, or leave "
        "out the patients who had it before treatment."
    )
    if is_built and description == TREATMENT:
        advice = (
            "If a code is the treatment itself, such as a brand of it, add it to that "
            "treatment's code group, since its patients are not new users. If it "
            "follows from the decision to treat, list it under `exclude`. If it is a "
            "reason to treat, keep it, and read the verdict on overlap."
        )
    several = len({*ranked}) > 1
    return [
        f"The code{'s' * int(several)} {listed} nearly "
        f"determine{'' if several else 's'} {description}. {advice}"
    ]


def _named(names: list[str], codes: Codes) -> str:
    """List some codes as `exclude` takes them, each with its label if it has one."""
    own = [*dict.fromkeys(names)]
    shown = (
        f"{name[:80]!r}" + (f" ({codes.labels[name]})" if name in codes.labels else "")
        for name in own[:_MOST_NAMED]
    )
    more = len(own) - _MOST_NAMED
    return ", ".join(shown) + f" and {more:,} more" * (more > 0)


def _log_chance(hits: Integers, trials: Integers, share: float) -> Floats:
    """Return the log of Chernoff's bound on the binomial chance of so many hits.

    `share` is the chance of a hit in one trial.
    """
    misses, expected = trials - hits, np.maximum(trials, 1)
    return -hits * np.log(np.maximum(hits, 1) / (expected * share)) - misses * np.log(
        np.maximum(misses, 1) / (expected * (1 - share))
    )
