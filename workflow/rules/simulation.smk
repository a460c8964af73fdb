# The paper's simulation study.

experiments = this_run.experiments


rule simulation:
    input:
        experiments.outputs,


rule simulate:
    output:
        experiments.folder / "shards/{shard}.parquet",
    log:
        experiments.folder / "logs/{shard}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=experiments.memory,
        runtime=experiments.runtime,
    params:
        settings=experiments.settings,
    shell:
        command("simulate")


rule tabulate_simulation:
    input:
        experiments.shard_files,
    output:
        experiments.outputs,
    log:
        experiments.tables_log,
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        settings=lambda _: this_run.frozen.simulation.model_dump_json(),
    shell:
        command("tabulate_simulation")
