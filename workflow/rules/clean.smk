# From the hospital's files to the cleaned cohort.


# The inputs are `ancient`, so that touching one reruns nothing. A change to their bytes
# does, because the manifest is named for their checksums.
#
# The job also caches each analysis's matrix, as stages/{analysis}/cohort.npz. Were those
# declared outputs, a new outcome would rewrite them all and rerun every fit.
checkpoint clean:
    """Check the extract, write the cleaned cohort as Parquet, and list its analyses: dips/extract/clean.py"""
    input:
        extract=ancient(plan.extract),
        code_tables=ancient(plan.code_tables),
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
        settings=plan.settings("clean"),
    shell:
        command("clean")
