import os
import sys
from functools import partial
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the code beside this file runs, whatever version is installed.
if Path(workflow.basedir, "dips").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from dips.errors import DipsError
from dips.workflow.job import ERROR_MARK
from dips.workflow.plan import job_command, resolve_configs

try:
    study, simulation = resolve_configs(
        workflow.overwrite_configfiles, workflow.config_settings.config
    )
except DipsError as error:
    # Snakemake would wrap any exception, even SystemExit, in its own report.
    print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
    os._exit(1)

ENVIRONMENT = str(Path(workflow.basedir, "envs", "environment.yaml"))
deployment = {method.name for method in workflow.deployment_settings.deployment_method}
command = partial(job_command, in_conda="CONDA" in deployment)

if study is not None:

    include: "workflow/rules/common.smk"
    include: "workflow/rules/study.smk"
    include: "workflow/rules/fit.smk"
    include: "workflow/rules/estimate.smk"


include: "workflow/rules/simulation.smk"


rule all:
    default_target: True
    input:
        experiments.outputs if study is None else STUDY_OUTPUTS,
