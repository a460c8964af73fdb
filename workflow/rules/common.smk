# What the rules of a study share.
#
# An analysis is one outcome in one subgroup and imputed copy. Its files are in
# results/stages/{analysis}/, where {analysis} is OUTCOME/SUBGROUP/DIGEST-OF-ITS-DATA.
# One job may serve a batch of analyses (see dips/workflow/batches.py). In the rules:
#
#   plan.file(RULE)      is results/stages/{analysis}/RULE-KEY.npz. KEY is a digest of
#                        the config keys and the code that it and its inputs depend on.
#   plan.product(NAME)   is the output called NAME of an earlier rule. `cohort` comes
#                        from trim if the config sets `trim`, and otherwise from clean.
#   plan.settings(RULE)  is the rule's config keys, listed in dips/config/settings.py.
#   command(RULE)        runs the code in the file that the rule's docstring names.
#
# The rest only schedules jobs. A `localrule` stays on a cluster's login node if the study
# is small enough. `plan.runtime(replicates=N)` allows as long as N replicates would take.
# `this_run`, `command` and `ENVIRONMENT` (for conda) are set in the Snakefile.

from dips.workflow.layout import ANALYSIS_PATTERN

plan = this_run.plan


wildcard_constraints:
    analysis=ANALYSIS_PATTERN,
    first=r"\d+",
    last=r"\d+",


def manifest(wildcards):
    """Return the list of analyses, and make Snakemake run `clean` if there is none."""
    # --until cannot see past a checkpoint, even a finished one.
    if Path(plan.manifest).exists():
        return plan.manifest
    return checkpoints.clean.get().output.manifest
