import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the code beside this file runs, whatever version is installed.
if Path(workflow.basedir, "dips").is_dir():
    sys.path.insert(0, str(workflow.basedir))
    os.environ["PYTHONPATH"] = os.pathsep.join(
        filter(None, [str(workflow.basedir), os.environ.get("PYTHONPATH")])
    )

from dips.errors import DipsError
from dips.workflow.job import ERROR_MARK
from dips.workflow.plan import command, resolve_configs

try:
    study, simulation = resolve_configs(
        workflow.overwrite_configfiles, workflow.config_settings.config
    )
except DipsError as error:
    # Snakemake would wrap any exception, even SystemExit, in its own report.
    print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
    os._exit(1)

ENVIRONMENT = str(Path(workflow.basedir, "envs", "environment.yaml"))

if study is not None:

    include: "workflow/rules/study.smk"
    include: "workflow/rules/fit.smk"
    include: "workflow/rules/estimate.smk"


include: "workflow/rules/simulation.smk"


rule all:
    input:
        experiments.outputs if study is None else STUDY_OUTPUTS,
    default_target: True
