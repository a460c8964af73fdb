# The first two rules again, for a variant or later horizon that changes their keys. All
# the other rules serve the variants as they are.
#
# If a variant's data cannot be fitted, the job's output holds the reason and the job
# succeeds, so that the rest of the study goes on.


rule cohort_variant:
    """Build the cohort of a variant that changes who enters, or how they are followed: dips/extract/cohort/build.py"""
    input:
        tables=ancient(plan.cohort_tables),
    output:
        entries=plan.stages / "cohort_variant-{key}.npz",
    log:
        plan.log("cohort_variant-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.clean_threads
    resources:
        mem_mb=plan.clean_memory,
        runtime=plan.clean_runtime,
    params:
        settings=plan.cohort_settings,
    shell:
        command("cohort")


# It writes no Parquet files, since those are the main study's.
checkpoint clean_variant:
    """Check the extract and list its analyses, for a variant that cleans it differently: dips/extract/clean.py"""
    input:
        extract=ancient(plan.extract),
        code_tables=ancient(plan.code_tables),
        entries=plan.built_cohort,
    output:
        manifest=plan.stages / "clean_variant-{key}.json",
    log:
        plan.log("clean_variant-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.clean_threads
    resources:
        mem_mb=plan.clean_memory,
        runtime=plan.clean_runtime,
    params:
        settings=plan.clean_settings,
    shell:
        command("clean")
