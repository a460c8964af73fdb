# From the extract to its cohorts, and from all their results to the outputs.

from dips.workflow.layout import ANALYSIS_PATTERN

plan = this_run.plan


wildcard_constraints:
    analysis=ANALYSIS_PATTERN,
    study="[0-9a-f]+",
    first=r"\d+",
    last=r"\d+",


# Beside its manifest, this caches each cohort in a folder named for its content.
# Were they declared outputs, a new outcome would rewrite them all and rerun every fit.
checkpoint clean:
    output:
        plan.manifest(),
    log:
        plan.log("clean-{study}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.clean_threads
    resources:
        mem_mb=plan.clean_memory,
        runtime=plan.clean_runtime,
    params:
        settings=plan.settings("clean"),
    shell:
        command("clean")


rule summarize:
    input:
        manifest=manifest,
        stages=lambda wildcards: plan.stage_files(manifest(wildcards)),
    output:
        plan.findings,
    log:
        plan.log(f"summarize-{plan.key}"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.clean_memory,
        runtime=plan.clean_runtime,
    params:
        settings=plan.whole_config,
    shell:
        command("summarize", "{input.manifest:q}")


# Publishes the tables with the report. `update` keeps the last set until then.
rule report:
    input:
        this_run.report_inputs,
    output:
        [update(path) for path in this_run.outputs],
    log:
        plan.log(f"report-{plan.key}"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: plan.report_threads
    resources:
        mem_mb=plan.report_memory,
        runtime=plan.clean_runtime,
    params:
        settings=plan.publication,
    shell:
        command("report")
