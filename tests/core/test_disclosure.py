import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dips.core.disclosure import Disclosure


@given(st.lists(st.integers(0, 40), min_size=2, max_size=8))
def test_hidden_cells_leave_more_than_a_small_total(counts):
    counts, disclosure = np.array(counts), Disclosure(11)
    hidden = disclosure.with_complement(counts, disclosure.hides(counts))
    assert hidden.any() == disclosure.hides(counts).any()
    if hidden.any() and counts[~hidden].any():
        assert np.count_nonzero(counts[hidden]) > 1
        assert counts[hidden].sum() >= 11
