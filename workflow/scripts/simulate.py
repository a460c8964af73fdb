from dips.workflow.job import running

with running() as job:
    import pandas as pd

    from dips.simulation.repetitions import run_shard
    from dips.writing import atomic

    rows = pd.DataFrame(run_shard(job.values, job.numbers("Repetitions")))
    job.check_code()
    with atomic(job.output) as stream:
        rows.to_parquet(stream)
