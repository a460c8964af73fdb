"""The package as a user gets it from its wheel."""

import subprocess
import sys

from tests.helpers import ROOT
from tests.workflow.project import copy_compiled_code


def install_wheel(folder):
    """Build the wheel, install it alone under `folder`, and return where it went."""
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT],
        check=True,
    )
    target = folder / "site packages"
    subprocess.run(
        [*pip, "install", "--no-deps", "--target", target, *folder.glob("*.whl")],
        check=True,
    )
    copy_compiled_code(target)
    return target
