"""Rubin's rules."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.method.inference.rubin import combined
from tests.helpers import public_data


def test_the_pooling_reference_from_its_five_estimates():
    table = pd.read_csv(
        public_data("missing_outcomes/reference.csv"), index_col="method"
    )
    copies = table.filter(like="ipw_imputation", axis=0)
    for method, df in ("barnard_rubin_1627", 1627), ("rubin_infinite_df", 1e14):
        expected = table.loc[method, ["estimate", "se", "df"]]
        found = combined(copies["estimate"], copies["se"], df)
        assert found[:3] == pytest.approx(list(expected), rel=1e-9)


@given(
    st.lists(st.tuples(st.floats(-9, 9), st.floats(0.01, 9)), min_size=2, max_size=30),
    st.floats(2, 1e6),
)
def test_pooling_never_gains_precision(copies, complete_df):
    estimates, ses = np.array(copies).T
    found = combined(estimates, ses, complete_df)
    assert found.se >= ses.min() * (1 - 1e-12)
    assert 1 <= found.df < complete_df
    assert 0 < found.missing_information <= 1
