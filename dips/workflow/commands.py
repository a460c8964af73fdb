"""This module writes the shell command of each rule's jobs."""

import shlex
import sys

from dips.core.installation import PACKAGE, workflow_root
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
    root, home = workflow_root(), PACKAGE.parent
    python = ["python" if in_conda else sys.executable]
    if in_conda or root == home:  # the job must import the code that was fingerprinted
        python = [f"PYTHONPATH={home}", *python]
    # Snakemake sets these to the job's threads, which would change the last digits.
    python = ["env", *(f"{name}=1" for name in _BLAS_THREADS), *python]
    words = shlex.join([*python, str(script_of(rule))])
    words = words.replace("{", "{{").replace("}", "}}")
    own_packages = " --own-packages" if in_conda else ""
    return (
        f"{words} --rule {rule} --code {code[rule]}{own_packages} "
        f"--input {inputs} --output {{output:q}} "
        "--log {log:q} --threads {threads} <<< {params.settings:q}"
    )
