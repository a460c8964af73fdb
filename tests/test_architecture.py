"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
import re
import subprocess
import sys

from dips.config.choices import ESTIMANDS, FAMILIES, LEARNERS, PRESETS
from dips.pipeline.graph import STAGES
from tests.helpers import ROOT

MODES = {*ESTIMANDS, *FAMILIES, *LEARNERS, *PRESETS}
RULES = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))


def modes_tested_for(source):
    tests = (
        n
        for n in ast.walk(ast.parse(source))
        if isinstance(n, ast.Compare | ast.MatchValue)
    )
    constants = (
        n for test in tests for n in ast.walk(test) if isinstance(n, ast.Constant)
    )
    return {node.value for node in constants} & MODES


def test_no_code_outside_the_config_tests_for_a_mode_by_name():
    assert modes_tested_for("x in ('att', 'other') or y != 'boosted'") == {
        "att",
        "boosted",
    }
    # The simulation draws data of each family, which is not the analysis.
    sources = [
        path
        for path in ROOT.glob("dips/**/*.py")
        if path.parent.name not in ("config", "simulation")
    ]
    found = {path.name: modes_tested_for(path.read_text()) for path in sources}
    assert {name: modes for name, modes in found.items() if modes} == {}
    template = "".join(
        path.read_text() for path in ROOT.glob("dips/outputs/report/*.j2")
    )
    assert not set(re.findall(r'"(\w+)"', template + RULES)) & MODES - set(STAGES)


def test_planning_a_run_imports_no_solver():
    code = "import sys, dips.workflow.run; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert not {"numba", "sklearn", "scipy", "pandas"} & set(modules.split())


def docstrings():
    kinds = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
    for path in [*ROOT.glob("dips/**/*.py"), *ROOT.glob("workflow/scripts/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kinds):
                yield path, node, ast.get_docstring(node)


def test_every_module_and_class_has_a_docstring():
    bare = [
        f"{path.name} {getattr(node, 'name', '')}"
        for path, node, text in docstrings()
        if not text and isinstance(node, ast.Module | ast.ClassDef)
    ]
    assert bare == []


def test_every_file_that_the_manual_or_a_rule_names_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    texts = [RULES, *(page.read_text() for page in pages)]
    texts += [text for _, _, text in docstrings() if text]
    named = {name for text in texts for name in re.findall(r"[\w/]+\.py\b", text)}
    sources = [
        path.as_posix()
        for folder in ("dips", "workflow", "tests", "benchmarks")
        for path in (ROOT / folder).rglob("*.py")
    ]
    assert "dips/method/smooth.py" in named
    missing = {n for n in named if not any(s.endswith(f"/{n}") for s in sources)}
    assert {name for name in missing if not re.search("NAME|RULE", name)} == set()
