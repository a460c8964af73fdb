"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
import json
import re
import subprocess
import sys
from importlib import import_module
from typing import get_type_hints

import pytest
from pydantic import TypeAdapter

from dips.config.choices import ESTIMANDS, FAMILIES, LEARNERS, PRESETS
from dips.config.settings import CodeTableKeys
from dips.config.validation import parse_config
from dips.core import artifacts
from dips.core.naming import digest
from dips.pipeline.graph import CLEAN, STAGES, Graph
from dips.workflow.simulation.repetitions import array_config
from tests.compatibility.cases_2 import CASES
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


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_has_a_rule_that_takes_its_own_settings(name):
    rule = re.search(rf"^(rule|checkpoint) {name}:\n((    .*\n)+)", RULES, re.M)[2]
    assert set(re.findall(r'(?:plan\.\w+|command)\("(\w+)"', rule)) == {name}


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_takes_the_settings_that_its_cache_is_named_for(name):
    """mypy holds a function to its annotation. This holds the graph to that too."""
    stage = STAGES[name]
    function = getattr(import_module(stage.module), name)
    assert get_type_hints(function)["settings"] is stage.settings
    assert stage.module == f"dips.{'extract' if stage == CLEAN else 'method'}.{name}"


@pytest.mark.parametrize("keys", CASES.values(), ids=CASES)
def test_settings_have_the_types_that_they_declare(keys):
    values = parse_config(keys).model_dump(mode="json")
    for stage in STAGES.values():
        for key, kind in get_type_hints(stage.settings).items():
            if key == "codes":
                assert all(
                    each.keys() == CodeTableKeys.__annotations__.keys()
                    for each in values[key]
                )
            else:
                TypeAdapter(kind).validate_python(values[key], strict=True)


def test_later_stages_take_the_trimmed_cohort_and_the_chosen_learners_fit():
    def upstream(**keys):
        stages = Graph(array_config(**keys)).upstream(STAGES["transform_scores"])
        return [stage.name for stage in stages]

    assert upstream() == [CLEAN.name, "adaptive_lasso"]
    assert upstream(trim=0.1, models="boosted") == ["trim", "boost"]


def test_planning_a_run_imports_no_solver():
    code = "import sys, dips.workflow.run; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert not {"numba", "sklearn", "scipy", "pandas"} & set(modules.split())


def test_a_cache_file_can_name_only_this_packages_records(tmp_path):
    for name in "os:system", "dips.core.artifacts:write_text":
        outline = {"record": name, "fields": {}}
        (tmp_path / "a.json").write_text(json.dumps([digest(outline), outline]))
        with pytest.raises(ValueError, match="not one of this package's records"):
            artifacts.load_json(tmp_path / "a.json")
