"""How evenly an arm's weight is spread."""

import numpy as np

from dips.core.disclosure import Disclosure
from dips.core.moments import effective_size
from dips.core.records import ArmWeights, Floats


def arm_weights(weights: Floats, disclosure: Disclosure) -> ArmWeights:
    """The heaviest rows are the top 1%, but always a group and never one patient."""
    heaviest = max(disclosure.smallest_group, len(weights) // 100)
    share = float(np.sort(weights)[-heaviest:].sum() / weights.sum())
    return ArmWeights(len(weights), effective_size(weights), heaviest, share)
