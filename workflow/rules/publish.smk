# From every analysis's results to the published files.

from dips.outputs.files import CHECKSUMS, PROVENANCE, REPORT, TABLES


rule summarize:
    """Turn the replicates into intervals, judge the checks, and build the tables: dips/outputs/summarize.py"""
    input:
        manifest=manifest,
        variants=[*plan.variant_manifests.values()],
        cohort=plan.stages / "cohort.parquet",
        results=stage_results,
    output:
        findings=plan.findings,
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
        command("summarize")


# `update` keeps the last set of published files until the new one is whole. The job also
# publishes figures/ and the other files of docs/outputs.md.
rule report:
    """Draw report.html and its figures, and publish them with the tables: dips/outputs/report/page.py"""
    input:
        findings=this_run.report_inputs,
    output:
        page=update(this_run.published(REPORT)),
        tables=update(this_run.published(*TABLES)),
        provenance=update(this_run.published(PROVENANCE, CHECKSUMS)),
        figures=report(
            directory(plan.figure_copies),
            patterns=["{outcome}/{figure}.svg"],
            caption="../report/figure.rst",
            category="{outcome}",
            labels={"figure": "{figure}"},
        ),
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
        command("report", "{input.findings:q}")
