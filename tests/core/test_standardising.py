import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dips.core.records import Term
from dips.core.standardising import standardise


@given(st.integers(0, 10**6))
def test_flags_given_by_their_places_are_standardised_as_in_full(seed):
    random, n = np.random.default_rng(seed), 40
    weights, values = random.uniform(0.2, 2, n), random.standard_normal(n)
    raw = [values, *(1.0 * (random.random((5, n)) < 0.3)), values**2]
    terms = [Term(str(j), str(j), "binary") for j in range(len(raw))]
    given_sparsely = [raw[0], *(np.flatnonzero(each) for each in raw[1:-1]), raw[-1]]
    x, _ = standardise(zip(terms, given_sparsely, strict=True), 2, weights)
    dense, _ = standardise(zip(terms, raw, strict=True), len(raw), weights)
    np.testing.assert_allclose(x[np.arange(len(x))], dense, atol=1e-12)
