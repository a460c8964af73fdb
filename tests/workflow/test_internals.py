"""The parts of Snakemake that dips relies on, though they are not public."""

import re
import shutil
from types import SimpleNamespace

from dips.workflow import internals
from tests.helpers import ROOT


def test_a_run_finds_every_part_that_it_uses(project):
    assert "dips: warning" not in project.call(project.dips(level=0.9))
    assert "dips: warning" not in project.call(project.dips("--delete-all-output"))


def test_a_missing_part_is_named_once_with_what_is_lost(capsys):
    internals._warn.cache_clear()
    moved = SimpleNamespace(dag=SimpleNamespace())
    internals.force(moved, "report.html")
    internals.force(moved, "report.html")
    [warning] = capsys.readouterr().err.splitlines()
    assert "has no `workflow.dag.forcefiles`. An outdated report may stay" in warning


def test_no_other_module_reaches_into_snakemake():
    private = re.compile(r"\bworkflow\.(dag|persistence|modifier|scheduler|_\w+)\b")
    sources = [*ROOT.glob("dips/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    found = {path.name for path in sources if private.search(path.read_text())}
    assert found == {"internals.py"}


def test_until_takes_rules_that_need_one_another(project):
    shutil.rmtree(next(project.results.glob("stages/*/*/*/perturb-*")))
    for name in "ipw", "diagnose":
        next(project.results.glob(f"stages/*/*/*/{name}-*.npz")).unlink()
    ran = project.run("--cores", "1", "--until", "diagnose", "ipw", level=0.9)
    assert ran == ["diagnose", "ipw"]
