"""This module detects numeric columns that are really codes for categories.

Examples are a ZIP code, an ICD-9 code, and race from 1 to 5.
"""

import numpy as np

from dips.core.records import Floats, Integers
from dips.extract.columns.column import Column
from dips.extract.table import words_in


def _words(text: str) -> set[str]:
    return set(text.split())


_OF_CODES = _words(
    "zip zipcode postcode postal fips icd dx diag diagnosis cpt drg hcpcs snomed loinc "
    "ndc code cd id race ethnic ethnicity ethnicgroup religion marital language payer "
    "payor insurance insurer site centre center hospital hosp clinic ward provider "
    "physician surgeon practice region state county country district occupation "
    "specialty department type category cat group grp"
)
_OF_QUANTITIES = _words(
    "n no num number count total days weeks months years year yr yrs age score index "
    "scale grade stage quintile quartile decile dose mg income cost costs beds volume "
    "size population visits admissions stay parity children rate per"
)
_LONGEST_SCALE = 12
_SHORT_SCALE = 7


def are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())


def looks_like_codes(column: Column, distinct: Floats, counts: Integers) -> bool:
    """Return whether a numeric column seems to hold category codes, not quantities.

    The evidence is how it was stored, its name and its values. `distinct` are those
    values in order, without any codes for missing, and `counts` their numbers of rows.
    """
    if len(distinct) < 3:
        return False  # any two values give the same indicator
    if column.suggests_codes:
        return True
    words = words_in(column.name)
    if words & _OF_QUANTITIES or distinct[0] < 0:
        return False
    if not are_whole(distinct):
        return bool(words & {"icd", "dx"})
    if words & _OF_CODES:
        return True
    return _is_short_list(distinct, counts) or _is_scattered(distinct, counts)


def _is_short_list(distinct: Floats, counts: Integers) -> bool:
    """Return whether values look like a short numbered list of categories.

    A run from 1 to at most 7 does. So does a run from 0 or 1 to at most 12, unless its
    highest values thin out as those of a count would.
    """
    if distinct[-1] > _LONGEST_SCALE or len(distinct) < distinct[-1] - 1:
        return False
    if distinct[0] == 1 and distinct[-1] <= _SHORT_SCALE:
        return True
    falls = counts[-1] <= counts[-2] <= counts[-3] and counts[-1] < counts.max() / 3
    thins_out = falls or counts[-1] < 0.05 * counts.sum()
    return bool(distinct[0] <= 1 and len(distinct) > 3 and not thins_out)


def _is_scattered(distinct: Floats, counts: Integers) -> bool:
    """Return whether values look like long codes, such as ZIP codes or site numbers.

    Such numbers recur, yet are not round and lie on no regular grid.
    """
    # Ignore the commonest value: it may be a floor or cap, which measurements have too.
    counts = np.where(np.arange(len(counts)) == counts.argmax(), 0, counts)
    recur = counts[counts > 1].sum() > 0.6 * counts.sum()
    is_round = counts[distinct % 5 == 0].sum() > 0.6 * counts.sum()
    if not recur or np.median(distinct) < 100 or is_round:
        return False
    if distinct[0] >= 10_000 and np.ptp(distinct) < distinct[0] / 20:
        return True  # the ZIP codes of one region
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.25)
    regular = np.mean(np.abs(gaps - usual) <= 1) > 0.6
    # Two measurements are equal about as often as they differ by 1. Two codes are equal
    # far more often.
    ties = (counts * (counts - 1)).sum() / 2
    beside = (counts[1:] * counts[:-1])[gaps == 1].sum() / 2
    return bool(not regular and ties > 5 * beside)
