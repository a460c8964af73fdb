"""Running a guide from top to bottom, as its reader would."""

import io
import os
import re
import subprocess
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import dips

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)


def outputs_of(guide):
    """Run its blocks here. Yield each block of output, with what was really printed."""
    names, printed = {}, ""
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in BLOCK.finditer(guide.read_text()):
        language, text = block.groups()
        if language == "text":
            yield block, printed
        elif language == "sh":
            done = subprocess.run(
                ["bash", "-euc", text],
                capture_output=True,
                text=True,
                env=os.environ | path,
            )
            assert done.returncode == 0, done.stdout + done.stderr
            printed = done.stdout
        else:
            assert language == "python"
            with redirect_stdout(io.StringIO()) as stream, warnings.catch_warnings():
                warnings.simplefilter("ignore", dips.DipsWarning)
                exec(compile(text, guide.name, "exec"), names)
            printed = stream.getvalue()
