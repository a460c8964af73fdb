# From the extract to its cohorts, and from all their results to the outputs.

from dips.summary.files import PUBLISHED
from dips.workflow.layout import ANALYSIS_PATTERN
from dips.workflow.plan import Plan

plan = Plan(study, on_cluster=workflow.non_local_exec)
if workflow.remote_exec:
    # A cluster job is told its output, and need not read the extract to name it.
    plan.study_digest = "0"
else:
    plan.forget_manifest_without_cohorts()

STUDY_OUTPUTS = [
    plan.report_data,
    *(plan.results / name for name in (*PUBLISHED, "report.html")),
]


wildcard_constraints:
    analysis=ANALYSIS_PATTERN,
    study="[0-9a-f]+",
    first=r"\d+",
    last=r"\d+",


onsuccess:
    plan.print_result()


onerror:
    plan.repeat_errors()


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
    threads: 1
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
        plan.report_data,
        [plan.results / name for name in PUBLISHED],
    log:
        plan.log("summarize"),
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


rule report:
    input:
        plan.report_data,
    output:
        plan.results / "report.html",
    log:
        plan.log("report"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda _: "{}",
    shell:
        command("report")
