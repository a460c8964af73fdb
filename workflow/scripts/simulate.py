"""This script runs one shard of the repetitions of the paper's simulation study."""

from dips.workflow.job import running

with running() as job:
    import pandas as pd

    from dips.core.writing import atomic
    from dips.workflow.simulation.repetitions import run_shard

    rows = pd.DataFrame(run_shard(job.values, job.numbers("Repetitions")))
    job.check_code()
    with atomic(job.output) as stream:
        rows.to_parquet(stream)
