def manifest(wildcards):
    """Makes Snakemake run `clean` before it decides which analyses there are."""
    path = plan.manifest(plan.study_digest)
    if Path(path).exists():  # --until cannot see past a checkpoint, even a finished one
        return path
    return checkpoints.clean.get(study=plan.study_digest).output[0]
