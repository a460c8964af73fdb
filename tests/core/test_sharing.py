"""What analyses have in common is computed once, and changes no result."""

import pandas as pd
import pytest

from dips.method.learners.glm import selection
from tests.helpers import patients, run


@pytest.mark.parametrize("keys", [{}, {"trim": 0.1}, {"criterion": "cv"}], ids=str)
def test_outcomes_with_the_same_rows_share_one_propensity_model(keys, monkeypatch):
    frame = patients(500).assign(
        z=lambda f: 1 * (f["lab"] > 1800), v=lambda f: f["noise"]
    )
    frame["v"] = frame["v"].mask(frame.index < 30)
    keys = keys | {"covariates": ["age", "sex", "site"], "replicates": 3, "folds": 2}
    alone = [run(frame, outcome=name, **keys) for name in ("y", "z", "v")]
    fitted = []

    def counting(function):
        def counted(glm, *others):
            fitted.append((function.__name__, len(glm.design)))
            return function(glm, *others)

        return counted

    for name in "tune_ridge", "reselect":
        monkeypatch.setattr(selection, name, counting(getattr(selection, name)))
    together = run(frame, outcome=["y", "z", "v"], **keys)
    for name in "summary", "replicates":
        expected = pd.concat([getattr(each, name) for each in alone], ignore_index=True)
        pd.testing.assert_frame_equal(
            getattr(together, name), expected, check_exact=True
        )
    terms = 1 + 4  # the propensity's; an outcome's has the treatment too
    assert fitted.count(("tune_ridge", terms)) == (4 if "trim" in keys else 2)
    if "criterion" not in keys:
        assert fitted.count(("reselect", terms)) == 2 * 3
