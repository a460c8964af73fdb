"""Threads change no result."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs.code_designs import DESIGNS
from dips.core import parallel
from tests.helpers import patients, run


def test_threads_keep_the_order_and_take_few_items_ahead():
    taken = []

    def items():
        for item in range(100):
            taken.append(item)
            yield item

    with parallel.using(2):
        nested = parallel.in_order(
            lambda k: sum(parallel.in_order(abs, [k, -k])), items()
        )
        assert next(nested) == 0
        assert len(taken) <= 4
        assert list(nested) == list(range(2, 200, 2))


def test_threads_that_help_themselves_keep_the_order_and_pass_on_errors():
    with parallel.using(3):
        nested = parallel.all_of(
            lambda k: sum(parallel.all_of(abs, [k, -k])), range(99)
        )
        assert nested == list(range(0, 198, 2))
        with pytest.raises(ZeroDivisionError):
            parallel.all_of(lambda k: 1 / (k - 50), range(99))


def tables(result):
    return [result.summary, result.balance, result.coefficients, result.weights]


def test_any_number_of_threads_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "_ROWS_A_PART", 1024)
    monkeypatch.setattr("dips.method.learners.glm.sparse_design._LEAST_SHARE", 1)
    monkeypatch.setattr(
        "dips.method.learners.glm.sparse_design._ONES_A_ROW_IN_A_SHARE", 2
    )
    monkeypatch.setattr("dips.extract.formats.plain_text._STRETCH_CHARACTERS", 1)
    odd = {"zip": 10_000 + np.arange(3100) % 7, "gap": np.arange(3100) % 40 * 9.0}
    odd["gap"][:2] = 9999, 99_999
    patients(3100, family="binomial").assign(**odd).to_csv(tmp_path / "a.csv")
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 2100, 400)
    for keys in {"input": tmp_path / "a.csv"}, emr.write(tmp_path):
        alone = run(None, **keys, replicates=2)
        with parallel.using(3):
            together = run(None, **keys, replicates=2)
        for first, second in zip(tables(alone), tables(together), strict=True):
            pd.testing.assert_frame_equal(first, second, check_exact=True)
        assert alone.warnings == together.warnings
