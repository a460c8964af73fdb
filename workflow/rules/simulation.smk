# The paper's simulation study.

experiments = this_run.experiments


rule simulation:
    """Run the paper's simulation study, on synthetic data."""
    input:
        published=experiments.outputs,


rule simulate:
    """Run the estimators on one shard of simulated samples: dips/workflow/simulation/repetitions.py"""
    output:
        repetitions=experiments.folder / "shards/{shard}.parquet",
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
    """Tabulate and plot the simulation's bias, efficiency and coverage: dips/workflow/simulation/publish.py"""
    input:
        shards=experiments.shard_files,
    output:
        stamp=experiments.stamp,
        repetitions=experiments.repetitions,
        tables=experiments.tables,
        figures=report(
            [str(path) for path in experiments.figures],
            caption="../report/simulation.rst",
            category="Simulation",
        ),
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
        command("tabulate_simulation", "{input.shards:q}")
