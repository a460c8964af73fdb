# From the hospital's files to the cleaned cohort.


# The user's files are `ancient`, so that touching one reruns nothing. A change to their
# bytes does, because each rule's output is named for their checksums.
rule cohort:
    """Find the new users in the hospital's tables and follow them, if the config sets `cohort`: dips/extract/cohort/build.py"""
    input:
        tables=ancient(plan.cohort_tables),
    output:
        entries=plan.entries,
    log:
        plan.log(f"cohort-{plan.cohort_digest}"),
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


# The job also caches each analysis's matrix, as stages/{analysis}/cohort.npz. Were those
# declared outputs, a new outcome would rewrite them all and rerun every fit.
checkpoint clean:
    """Check the extract, write the cleaned cohort as Parquet, and list its analyses: dips/extract/clean.py"""
    input:
        extract=ancient(plan.extract),
        code_tables=ancient(plan.code_tables),
        entries=plan.built_cohort,
    output:
        manifest=plan.manifest,
        cohort=plan.stages / "cohort.parquet",
        codes=plan.stages / "codes.parquet" if plan.config.codes else [],
    log:
        plan.log(f"clean-{plan.study_digest}"),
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
