"""This module lets a job in a conda environment import dips from outside it.

The job has this folder on its PYTHONPATH. The folder that really holds dips will not
do: it may be a site-packages, whose other packages would hide the environment's. The
import is not arranged in the job's script, since its worker processes need it too.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

# The Snakefile is beside the package in a clone, and in dips/_workflow in a wheel.
root = Path(__file__).parents[2]
home = root if (root / "dips").is_dir() else root.parents[1]

spec = PathFinder.find_spec("dips", [str(home)])
sys.modules["dips"] = package = module_from_spec(spec)
spec.loader.exec_module(package)
