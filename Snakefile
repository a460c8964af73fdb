# The dips workflow. docs/architecture.md has a picture of its rules, and
# `snakemake --list-rules` says what each one does.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(str(workflow.current_basedir))
# In a checkout, the code beside this file runs, whatever version is installed.
if (ROOT / "dips").is_dir():
    sys.path.insert(0, str(ROOT))

from dips.workflow.run import run_of

this_run = run_of(workflow, config)
command = this_run.command
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")

if this_run.has_study:

    include: "workflow/rules/common.smk"
    include: "workflow/rules/clean.smk"
    include: "workflow/rules/variants.smk"
    include: "workflow/rules/fit.smk"
    include: "workflow/rules/estimate.smk"
    include: "workflow/rules/publish.smk"


include: "workflow/rules/simulation.smk"


rule all:
    """Run the whole study, or the simulation if the config describes one."""
    default_target: True
    input:
        published=this_run.outputs if this_run.has_study else experiments.outputs,
