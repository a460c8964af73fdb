# From the working models to the estimates and their replicates.
# common.smk explains the paths. `fitted` comes from adaptive_lasso, boost or ensemble.


rule transform_scores:
    """Put the propensity score and the outcome score on the unit interval: dips/method/transform_scores.py"""
    input:
        cohort=plan.product("cohort"),
        fitted=plan.product("fitted"),
    output:
        axes=plan.file("transform_scores"),
    log:
        plan.log("{analysis}/transform_scores-{key}"),
    localrule: plan.scores_are_cheap
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=1),
    params:
        settings=plan.settings("transform_scores"),
    shell:
        command("transform_scores")


rule smooth:
    """Estimate the Double-index Propensity Score, by kernel smoothing over both scores: dips/method/smooth.py"""
    input:
        cohort=plan.product("cohort"),
        axes=plan.product("axes"),
    output:
        smoothed=plan.file("smooth"),
    log:
        plan.log("{analysis}/smooth-{key}"),
    localrule: plan.scores_are_cheap
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=5),
    params:
        settings=plan.settings("smooth"),
    shell:
        command("smooth")


rule ipw:
    """Weight each arm to the target population, for every estimator's point estimate: dips/method/ipw.py"""
    input:
        cohort=plan.product("cohort"),
        axes=plan.product("axes"),
        smoothed=plan.product("smoothed"),
    output:
        points=plan.file("ipw"),
    log:
        plan.log("{analysis}/ipw-{key}"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads()
    resources:
        mem_mb=plan.balancing_memory,
        runtime=plan.runtime(replicates=20, if_flexible=1000),
    params:
        settings=plan.settings("ipw"),
    shell:
        command("ipw")


rule diagnose:
    """Measure balance, overlap, the weights and the models' fit, for the verdict: dips/method/diagnose.py"""
    input:
        cohort=plan.product("cohort"),
        fitted=plan.product("fitted"),
        axes=plan.product("axes"),
        smoothed=plan.product("smoothed"),
        points=plan.product("points"),
    output:
        diagnostics=plan.file("diagnose"),
    log:
        plan.log("{analysis}/diagnose-{key}"),
    priority: 1
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads(beside_replicates=True)
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=50),
    params:
        settings=plan.settings("diagnose"),
    shell:
        command("diagnose")


rule perturb:
    """Repeat the estimation under random weights, for replicates `first` up to `last`: dips/method/perturb.py"""
    input:
        cohort=plan.product("cohort"),
        fitted=plan.product("fitted"),
        smoothed=plan.product("smoothed"),
        points=plan.product("points"),
    output:
        replicates=plan.shard_pattern("perturb"),
    log:
        plan.log("{analysis}/perturb-{first}-{last}-{key}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(),
    params:
        settings=plan.settings("perturb"),
    shell:
        command("perturb")
