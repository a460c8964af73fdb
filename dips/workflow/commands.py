"""This module writes the shell command of each rule's jobs."""

import shlex
import sys

from dips.core.installation import is_checkout, workflow_root
from dips.workflow.code_keys import script_named, script_of

# Snakemake sets these to the job's threads, which would change the last digits.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


def job_command(
    rule: str, inputs: str = "", *, code: dict[str, str], in_conda: bool
) -> str:
    """Return the shell command that runs a rule's script.

    Snakemake's `script:` directive would do, but it fails if Python's path has a space.
    """
    python = _python_of_conda() if in_conda else _this_python()
    scripts = shlex.join(map(str, (script_named("start"), script_of(rule))))
    words = f"env {python} {scripts}"
    words = words.replace("{", "{{").replace("}", "}}")
    own_packages = " --own-packages" if in_conda else ""
    return (
        f"{words} --rule {rule} --code {code[rule]}{own_packages} "
        f"--input {inputs} --output {{output:q}} "
        "--log {log:q} --threads {threads} <<< {params.settings:q}"
    )


def job_environment() -> dict[str, str]:
    """Return the variables that are set for a job outside conda."""
    # A clone need not be installed, and another version of dips might be.
    return _ONE_THREAD | ({"PYTHONPATH": str(workflow_root())} if is_checkout() else {})


def _assignments(variables: dict[str, str]) -> str:
    return shlex.join(f"{name}={value}" for name, value in variables.items())


def _this_python() -> str:
    """Return the words of `env` that start this Python, with this copy of dips."""
    return f"{_assignments(job_environment())} {shlex.quote(sys.executable)}"


def _python_of_conda() -> str:
    """Return the words of `env` that start the Python of a job's conda environment.

    It imports this copy of dips, and no other package from outside the environment.
    """
    path = {"PYTHONPATH": str(workflow_root() / "workflow" / "conda")}
    # Not plain `python`: activating can leave a virtual environment first on the PATH.
    return f'{_assignments(_ONE_THREAD | path)} "$CONDA_PREFIX/bin/python"'
