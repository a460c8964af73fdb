# From the working models to the estimates and their replicates.


rule transform_scores:
    input:
        plan.inputs("transform_scores"),
    output:
        plan.file("transform_scores"),
    log:
        plan.log("{analysis}/transform_scores"),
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
    input:
        plan.inputs("smooth"),
    output:
        plan.file("smooth"),
    log:
        plan.log("{analysis}/smooth"),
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
    input:
        plan.inputs("ipw"),
    output:
        plan.file("ipw"),
    log:
        plan.log("{analysis}/ipw"),
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads()
    resources:
        mem_mb=plan.balancing_memory,
        runtime=plan.runtime(replicates=1000 if plan.graph.learner.slow else 20),
    params:
        settings=plan.settings("ipw"),
    shell:
        command("ipw")


rule diagnose:
    input:
        plan.inputs("diagnose"),
    output:
        plan.file("diagnose"),
    log:
        plan.log("{analysis}/diagnose"),
    priority: 1
    localrule: plan.fits_are_cheap
    conda:
        ENVIRONMENT
    threads: plan.threads(share=0.25)  # beside the replicates
    resources:
        mem_mb=plan.memory(),
        runtime=plan.runtime(replicates=50),
    params:
        settings=plan.settings("diagnose"),
    shell:
        command("diagnose")


rule perturb:
    input:
        plan.inputs("perturb"),
    output:
        plan.shard_pattern("perturb"),
    log:
        plan.log("{analysis}/perturb-{first}-{last}"),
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
