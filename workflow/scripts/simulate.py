from dips.workflow.job import running

with running() as job:
    import pandas as pd

    from dips.artifacts import atomic
    from dips.simulation.repetitions import run_shard

    rows = pd.DataFrame(run_shard(job.values, job.numbers("Repetitions")))
    with atomic(job.output) as stream:
        rows.to_parquet(stream)
