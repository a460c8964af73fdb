"""A stage reruns when code that it can reach changes, and not otherwise."""

import os
import re
import sys
from importlib import metadata

import grimp
import pytest

from dips.core import packages
from dips.core.reach import ImportGraph
from dips.pipeline.graph import STAGES
from dips.workflow.code_keys import RULES, code_keys, reach_of
from tests.helpers import ROOT
from tests.workflow.project import ENDING, copy_of_the_code

GRAPH = ImportGraph()
REACH = {rule: reach_of(rule, GRAPH) for rule in RULES}


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def test_a_modules_reach_holds_all_that_a_parser_finds():
    parsed = grimp.build_graph(
        "dips",
        include_external_packages=True,
        exclude_type_checking_imports=True,
        cache_dir=None,
    )
    modules = [name for name in parsed.modules if name.startswith("dips.")]
    assert len(modules) > 200
    for name in modules:
        reach = GRAPH.reach([name])
        found = {*map(module_of, reach.files), *reach.packages}
        assert parsed.find_upstream_modules(name) - sys.stdlib_module_names <= found


def test_every_import_by_name_is_one_that_the_reach_allows_for():
    """Any other `import_module` could let a stage run code that is not in its key."""
    calls = {
        (module_of(path), argument)
        for path in ROOT.glob("dips/**/*.py")
        for argument in re.findall(r"\bimport_module\(\s*([^)]*)", path.read_text())
        if not re.match(r'f"\{__(name|package)__\}\.', argument)
    }
    assert {module for module, _ in calls} == {
        "dips",  # dips.estimate, which no job uses
        "dips.cli.importing",
        "dips.core.artifacts",  # the records of stages whose keys come before its own
        "dips.outputs.environment",  # in summarize, whose key covers all the code
        "dips.workflow.forking.server",  # early, what the jobs would import themselves
        "dips.pipeline.graph",  # the stage's own module
    }


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("outputs/report/report.css", set()),
        ("outputs/masking/rows.py", set()),
        ("cli/init.py", set()),
        ("extract/formats/r.py", {"clean"}),
        ("method/diagnostics/regions/ranges.py", {"diagnose"}),
        ("method/estimators/glider.py", {"ipw", "diagnose", "perturb"}),
        ("method/smoothing/grid.py", {"smooth", "ipw", "diagnose", "perturb"}),
        ("method/learners/stack/network.py", set(STAGES)),
    ],
)
def test_which_stages_reach_a_file(file, stages):
    path = ROOT / "dips" / file
    assert path.exists()
    assert {name for name in STAGES if path in REACH[name].files} == stages


def test_the_simulation_reaches_its_data_and_every_estimator():
    names = {path.name for path in REACH["simulate"].files}
    assert {"covariate_correlation.csv", "madr.py", "perturb.py"} <= names
    assert "report.css" not in names


def test_every_package_that_is_imported_has_a_version():
    for name in {name for reach in REACH.values() for name in reach.packages}:
        assert metadata.version(packages.INSTALLED_AS.get(name, name))


@pytest.mark.parametrize(
    ("package", "stages"),
    [
        ("rdata", {"clean"}),
        ("charset-normalizer", {"clean"}),
        ("python-dateutil", {"clean"}),  # which dips needs only through others
        ("matplotlib", set()),
        ("llvmlite", set(STAGES)),
    ],
)
def test_which_stages_an_upgrade_reruns(package, stages, monkeypatch):
    before, installed = code_keys(), packages._version_and_requirements

    def upgraded(name):
        version, requirements = installed(name)
        return version + ".1" * (name == package), requirements

    monkeypatch.setattr(packages, "_version_and_requirements", upgraded)
    changed = {rule for rule, key in code_keys().items() if key != before[rule]}
    assert changed & {*STAGES, *ENDING} == {*stages, *ENDING}


def test_an_edit_reruns_only_the_stages_that_it_can_change(project, tmp_path):
    project.root = copy_of_the_code(tmp_path / "a checkout")
    shards = project.shards()

    def edit(file, addition):
        source = project.root / "dips" / file
        source.write_text(f"{source.read_text()}\n{addition}\n")
        os.utime(source, (0, 0))

    # Snakemake itself would rerun every rule, for the scripts' new paths.
    options = "--rerun-triggers", "mtime", "params", "input"
    edit("outputs/report/report.css", "h1 { color: teal }")
    edit("extract/formats/r.py", "# edited")
    assert project.run(*options) == ["clean", *ENDING]
    assert "color: teal" in (project.results / "report.html").read_text()
    assert project.shards() == shards

    edit(
        "method/ipw.py",
        "from dips.method.estimators import unadjusted\n"
        "unadjusted.estimate = lambda i, _: ArmMeans(0.0, 42.0, i.cohort.weights)",
    )
    assert project.run(*options) == sorted(
        ["ipw", "diagnose", "perturb", "perturb", *ENDING]
    )
    table = project.table().set_index(["estimator", "measure"])
    assert table["estimate"]["unadjusted", "difference"] == 42
