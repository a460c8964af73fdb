"""This module writes the shell command of each rule's jobs."""

import shlex
import sys

from dips.core.installation import is_checkout, workflow_root
from dips.workflow.code_keys import script_of

_BLAS_THREADS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"),
    *("MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)


def job_command(
    rule: str, inputs: str = "", *, code: dict[str, str], in_conda: bool
) -> str:
    """Return the shell command that runs a rule's script.

    Snakemake's `script:` directive would do, but it fails if Python's path has a space.
    """
    # Snakemake sets these to the job's threads, which would change the last digits.
    one_thread = " ".join(f"{name}=1" for name in _BLAS_THREADS)
    python = _python_of_conda() if in_conda else _this_python()
    words = f"env {one_thread} {python} {shlex.quote(str(script_of(rule)))}"
    words = words.replace("{", "{{").replace("}", "}}")
    own_packages = " --own-packages" if in_conda else ""
    return (
        f"{words} --rule {rule} --code {code[rule]}{own_packages} "
        f"--input {inputs} --output {{output:q}} "
        "--log {log:q} --threads {threads} <<< {params.settings:q}"
    )


def _this_python() -> str:
    """Return the shell words that start this Python, with this copy of dips."""
    # A clone need not be installed, and another version of dips might be.
    path = [f"PYTHONPATH={workflow_root()}"] if is_checkout() else []
    return shlex.join([*path, sys.executable])


def _python_of_conda() -> str:
    """Return the shell words that start the Python of a job's conda environment.

    It imports this copy of dips, and no other package from outside the environment.
    """
    path = shlex.quote(f"PYTHONPATH={workflow_root() / 'workflow' / 'conda'}")
    # Not plain `python`: activating can leave a virtual environment first on the PATH.
    return f'{path} "$CONDA_PREFIX/bin/python"'
