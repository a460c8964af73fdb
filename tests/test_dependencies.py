"""What dips imports, what pyproject.toml declares and what envs/ pins must agree."""

import re
import sys
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from dips.core.packages import own_requirements
from tests.helpers import ROOT

ENVS = ROOT / "envs"
DECLARED = {
    canonicalize_name(each.name): each.specifier
    for each in map(Requirement, own_requirements())
}
# By text, since rule files are not Python. The ending tells an import from a sentence.
IMPORT = re.compile(
    r"^ *from (\w+)[\w.]* import "
    r"|^ *import (\w+)[\w.]*(?: as \w+)?(?: *#.*)?$"
    r"|import_module\(\s*f?\"(\w+)",
    re.MULTILINE,
)


def imported_by(text):
    names = {"".join(groups) for groups in IMPORT.findall(text)}
    return names - sys.stdlib_module_names - {"dips"}


def pins(name):
    """List the name and version of each pin in a file of envs/."""
    lines = map(Requirement, (ENVS / name).read_text().splitlines())
    return [(pin.name, Version(str(pin.specifier).removeprefix("=="))) for pin in lines]


def test_every_imported_package_is_declared():
    sources = [
        ROOT / "Snakefile",
        *ROOT.glob("workflow/rules/*.smk"),
        *ROOT.glob("workflow/**/*.py"),
        *ROOT.glob("dips/**/*.py"),
    ]
    imported = imported_by("\n".join(path.read_text() for path in sources))
    # One of each form: `from`, `import … as`, in a function, and by `import_module`.
    assert {"llvmlite", "numpy", "rdata", "snakemake_executor_plugin_slurm"} <= imported
    providers = metadata.packages_distributions()
    undeclared = {
        name
        for name in imported
        if not DECLARED.keys() & map(canonicalize_name, providers.get(name, []))
    }
    assert not undeclared, "Add these to pyproject.toml, and run `make pins`."


def test_the_floors_that_are_tested_are_those_declared():
    floors = {
        (name, Version(clause.version))
        for name, clauses in DECLARED.items()
        for clause in clauses
        if clause.operator == ">="
    }
    assert {name for name, _ in floors} == set(DECLARED), "Each needs a floor."
    tested = {pin for pin in pins("requirements-floors.txt") if pin[0] in DECLARED}
    assert tested == floors, "Run `make pins`, and raise any floor that it passes over."


@pytest.mark.parametrize("name", ["requirements.txt", "requirements-dev.txt"])
def test_the_pins_meet_what_is_declared(name):
    pinned = [pin for pin in pins(name) if pin[0] in DECLARED]
    assert {each for each, _ in pinned} == set(DECLARED), "Run `make pins`."
    assert [pin for pin in pinned if pin[1] not in DECLARED[pin[0]]] == []


def test_conda_gets_the_same_pins():
    environment = yaml.safe_load((ENVS / "environment.yaml").read_text())
    wanted = (ENVS / "requirements.txt").read_text().splitlines()
    assert environment["dependencies"][-1] == {"pip": wanted}, "Run `make pins`."
