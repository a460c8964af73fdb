"""This module measures how evenly an arm's weight is spread over its patients."""

import numpy as np

from dips.core.disclosure import Disclosure
from dips.core.moments import effective_size
from dips.core.records import ArmWeights, Floats


def arm_weights(weights: Floats, disclosure: Disclosure) -> ArmWeights:
    """Compute an arm's effective sample size and its heaviest patients' weight share.

    The heaviest are the top 1%, but never fewer than the smallest group that the
    privacy rule allows a figure to describe.
    """
    heaviest = max(disclosure.smallest_group, len(weights) // 100)
    share = float(np.sort(weights)[-heaviest:].sum() / weights.sum())
    return ArmWeights(len(weights), effective_size(weights), heaviest, share)
