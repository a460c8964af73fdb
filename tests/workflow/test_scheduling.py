import pytest

from dips.workflow import job, scheduling
from dips.workflow.simulation.repetitions import array_config


def shards(n, p, on_cluster=False, **keys):
    size = scheduling.automatic_shard_size(
        scheduling.Shape(n, p), array_config(**keys), on_cluster=on_cluster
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
        scheduling.memory_mb(scheduling.Shape(n, 100), array_config(), attempt)
        for n, attempt in ((1000, 1), (10**6, 1), (10**6, 2))
    )
    assert small < 1000 < large
    assert retried == pytest.approx(2 * large, abs=1)
    assert (
        scheduling.runtime_minutes(600, 2)
        == 2 * scheduling.runtime_minutes(600, 1)
        > 20
    )


def test_a_shards_time_left_leaves_out_compiling(tmp_path, monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(job.time, "monotonic", lambda: now)
    shard = job.Job(
        "perturb", [], tmp_path / "out", tmp_path / "log", 1, {"first": 10, "last": 15}
    )
    numbers = []
    for number in shard.numbers("Replicates"):
        numbers.append(number)
        now += 1000 if number == 10 else 40
    assert numbers == [10, 11, 12, 13, 14]
    assert capsys.readouterr().err.splitlines() == [
        f"Replicates 11 to 15: {done} done, about {40 * (5 - done)} s left"
        for done in (2, 3, 4)
    ]
