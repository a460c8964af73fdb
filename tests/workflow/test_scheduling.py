import numpy as np
import pytest

from dips import artifacts
from dips.simulation.repetitions import array_config
from dips.workflow import job, scheduling
from tests.helpers import numeric_cohort


def shards(n, p, on_cluster=False, **keys):
    size = scheduling.automatic_shard_size(
        n, p, array_config(**keys), on_cluster=on_cluster
    )
    return 1000 / size


@pytest.mark.parametrize(("n", "p"), [(50_000, 5), (20_000, 500), (1_000_000, 100)])
def test_a_large_cohort_fills_32_cores(n, p):
    assert shards(n, p) >= 32


def test_a_small_cohort_has_few_jobs_unless_its_estimators_are_slow():
    assert shards(1500, 15) <= shards(10_817, 15) <= 4
    assert shards(10_817, 15, estimators=["madr"]) >= 32
    assert shards(100_000, 20, on_cluster=True) <= 4


def test_requests_follow_the_data_and_grow_on_retry():
    small, large, retried = (
        scheduling.memory_mb(n, 100, array_config(), attempt)
        for n, attempt in ((1000, 1), (10**6, 1), (10**6, 2))
    )
    assert small < 1000 < large
    assert retried == pytest.approx(2 * large, abs=1)
    assert (
        scheduling.runtime_minutes(600, 2)
        == 2 * scheduling.runtime_minutes(600, 1)
        > 20
    )


def test_slow_shards_show_progress(tmp_path, monkeypatch, capsys):
    clock = iter(range(0, 10**6, 20))
    monkeypatch.setattr(job.time, "monotonic", lambda: next(clock))
    shard = job.Job(
        "perturb", [], tmp_path / "out", tmp_path / "log", 1, {"first": 10, "last": 15}
    )
    assert list(shard.numbers("Replicates")) == [10, 11, 12, 13, 14]
    assert "Replicates 11 to 15: 1 done" in capsys.readouterr().err


def test_a_large_stage_file_is_mapped_aligned_and_still_plain_npz(tmp_path):
    cohort = numeric_cohort(n=30_000)
    artifacts.save(tmp_path / "a.npz", cohort)
    loaded = artifacts.load(tmp_path / "a.npz")
    assert isinstance(loaded.x.base, np.memmap)
    assert loaded.x.ctypes.data % 64 == 0
    assert loaded.terms == cohort.terms
    np.testing.assert_array_equal(loaded.x, cohort.x)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["array_0"], cohort.x)
