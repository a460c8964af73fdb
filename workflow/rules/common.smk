def manifest(wildcards):
    """Makes Snakemake run `clean` before it decides which analyses there are."""
    return checkpoints.clean.get(study=plan.study_digest).output[0]
