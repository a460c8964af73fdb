"""This module looks for covariates that were made from a surrogate.

An extract often keeps the stratum or the chance by which each chart was drawn. If a
glob takes such a column, the study adjusts for the outcome's own proxy, and the effect
can vanish.
"""

from collections.abc import Iterator

import numpy as np

from dips.core.records import Floats
from dips.extract.columns.column import Column

_MOST_ROWS, _MOST_LEVELS, _FEWEST_IN_A_LEVEL = 5000, 30, 30
_NARROW, _LOG_OF_NO_CHANCE, _ALIKE = 0.9, -30, 0.95


def made_from(covariate: Column, surrogates: list[Column]) -> Iterator[str]:
    """Yield a warning if a covariate says where a surrogate's value must lie."""
    rows = slice(None, None, -(-len(covariate.values) // _MOST_ROWS))
    for surrogate in surrogates:
        x, values = covariate.values[rows], surrogate.values[rows]
        known = ~(np.isnan(x) | np.isnan(values))
        x, values = x[known], values[known]
        if len(x) > _FEWEST_IN_A_LEVEL and _tells(x, values, surrogate.kind):
            yield (
                f"Covariate {covariate.name!r} all but tells the value of the "
                f"surrogate {surrogate.name!r}. If it was made from the surrogates, as "
                "a stratum of review is, list it under `exclude`: adjusting for it "
                "would bias the estimate. If it is the chance of review, name it as "
                "`review_probability`. If it is from before treatment, keep it."
            )
            return


def _tells(x: Floats, values: Floats, kind: str) -> bool:
    """Return whether a level of `x` confines the surrogate, or their ranks agree."""
    _, level, sizes = np.unique(x, return_inverse=True, return_counts=True)
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(sizes) > _MOST_LEVELS:
        ranks = sizes.cumsum()[level], counts.cumsum()[place]
        return len(counts) > 1 and bool(abs(np.corrcoef(*ranks)[0, 1]) > _ALIKE)
    for each in np.flatnonzero(sizes >= _FEWEST_IN_A_LEVEL):
        own = place[level == each]
        seen = np.unique(own) if kind == "category" else slice(own.min(), own.max() + 1)
        share = counts[seen].sum() / len(x)  # of all patients, who have such a value
        if share < _NARROW and len(own) * np.log(share) < _LOG_OF_NO_CHANCE:
            return True
    return False
