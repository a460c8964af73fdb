# From the cohort to the two working models, of treatment and of the outcome.
# common.smk explains the paths. `fitted` holds each patient's scores from both models.


rule trim:
    """Drop the patients whose propensity is outside `trim` to 1 - `trim`: dips/method/trim.py"""
    input:
        cohort=plan.earlier_cohort,
    output:
        cohort=plan.file("trim"),
    log:
        plan.log("{analysis}/trim-{key}"),
    localrule: plan.learner_is_cheap
    conda:
        ENVIRONMENT
    threads: plan.trim_threads
    resources:
        mem_mb=plan.learner_memory,
        runtime=plan.runtime(replicates=2000, if_flexible=25_000),
    params:
        settings=plan.settings("trim"),
    shell:
        command("trim")


rule pseudo_outcome:
    """Stand in for the outcomes that were not reviewed, from `surrogates`: dips/method/pseudo_outcome.py"""
    input:
        cohort=plan.earlier_cohort,
    output:
        cohort=plan.file("pseudo_outcome"),
    log:
        plan.log("{analysis}/pseudo_outcome-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads()
    resources:
        mem_mb=plan.memory(copies=5),
        runtime=plan.runtime(replicates=500),
    params:
        settings=plan.settings("pseudo_outcome"),
    shell:
        command("pseudo_outcome")


rule ridge:
    """Fit the propensity and outcome models by ridge regression, as initial estimates: dips/method/ridge.py"""
    input:
        cohort=plan.product("cohort"),
    output:
        ridges=plan.file("ridge"),
    log:
        plan.log("{analysis}/ridge-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads()
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=100),
    params:
        settings=plan.settings("ridge"),
    shell:
        command("ridge")


rule adaptive_lasso:
    """Select both models' covariates by the adaptive LASSO, and refit them: dips/method/adaptive_lasso.py"""
    input:
        cohort=plan.product("cohort"),
        ridges=plan.product("ridges"),
    output:
        fitted=plan.file("adaptive_lasso"),
    log:
        plan.log("{analysis}/adaptive_lasso-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads()
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=300),
    params:
        settings=plan.settings("adaptive_lasso"),
    shell:
        command("adaptive_lasso")


rule boost:
    """Predict treatment and outcome by cross-fitted boosted trees, under `models: boosted`: dips/method/boost.py"""
    input:
        cohort=plan.product("cohort"),
    output:
        fitted=plan.file("boost"),
    log:
        plan.log("{analysis}/boost-{key}"),
    conda:
        ENVIRONMENT
    threads: plan.learner_threads
    resources:
        mem_mb=plan.memory(copies=12),
        runtime=plan.runtime(replicates=20_000),
    params:
        settings=plan.settings("boost"),
    shell:
        command("boost")


rule ensemble:
    """Predict treatment and outcome by a stack of four learners, under `models: ensemble`: dips/method/ensemble.py"""
    input:
        cohort=plan.product("cohort"),
    output:
        fitted=plan.file("ensemble"),
    log:
        plan.log("{analysis}/ensemble-{key}"),
    conda:
        ENVIRONMENT
    threads: plan.learner_threads
    resources:
        mem_mb=plan.learner_memory,
        runtime=plan.runtime(replicates=50_000),
    params:
        settings=plan.settings("ensemble"),
    shell:
        command("ensemble")
