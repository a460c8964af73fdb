# What the rules of a study share.
#
# An analysis is one outcome in one subgroup and imputed copy. Its files are in
# results/stages/{analysis}/, where {analysis} is OUTCOME/SUBGROUP/DIGEST-OF-ITS-DATA.
# One job may serve a batch of analyses (see dips/workflow/batches.py). In the rules:
#
#   plan.file(RULE)      is results/stages/{analysis}/RULE-{key}.npz. {key} is a digest of
#                        the config keys and the code that it and its inputs depend on.
#                        So a variant shares each file that its changes do not affect.
#   plan.product(NAME)   is the output called NAME of an earlier rule. `cohort` comes
#                        from the last of clean, trim and pseudo_outcome that is run.
#   plan.settings(RULE)  is the rule's config keys, listed in dips/config/settings.py.
#   command(RULE)        runs the code in the file that the rule's docstring names.
#
# The rest only schedules jobs. A `localrule` stays on a cluster's login node if the study
# is small enough. `plan.runtime(replicates=N)` allows as long as N replicates would take.
# `this_run`, `command` and `ENVIRONMENT` (for conda) are set in the Snakefile.

from dips.workflow.layout import ANALYSIS_PATTERN, KEY_PATTERN

plan = this_run.plan


wildcard_constraints:
    analysis=ANALYSIS_PATTERN,
    key=KEY_PATTERN,
    first=r"\d+",
    last=r"\d+",


def manifest(wildcards):
    """Return the list of analyses, and make Snakemake run `clean` if there is none."""
    # --until cannot see past a checkpoint, even a finished one.
    if plan.awaits(plan.manifest):
        checkpoints.clean.get()
    return plan.manifest


def stage_results(wildcards):
    """Return every analysis's results, once the study's and the variants' are listed."""
    manifest(wildcards)
    for key, path in plan.variant_manifests.items():
        if plan.awaits(path):
            checkpoints.clean_variant.get(key=key)
    return plan.stage_files()
