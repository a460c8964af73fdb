"""`dips verify`, as an author and as a third party would use it."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from dips.cli import main, verify
from dips.outputs.results_folder.ledger import checksum_lines
from dips.outputs.tables.comparison import compare
from tests.compatibility.cases import FORMAT_1
from tests.helpers import ROOT, patients
from tests.workflow.project import Project, copy_compiled_code


def verified(project, *arguments, succeeds=True):
    command = [project.python, "-m", "dips", "verify", *arguments]
    return project.call(command, succeeds=succeeds)


def test_a_moved_folder_is_reproduced_and_left_as_it_was(project):
    project.extract.rename(project.folder / "moved.csv")
    assert "--input" in verified(project, "results", succeeds=False)
    before = set(project.folder.rglob("*"))
    printed = verified(project, "results", "--input", "moved.csv")
    assert "all 8 agree to 1e-06" in printed
    assert printed.splitlines()[3:] == ["Reproduced."]
    assert set(project.folder.rglob("*")) == before


def test_format_1_is_reproduced(tmp_path, warm):
    with zipfile.ZipFile(FORMAT_1 / "study.zip") as archive:
        archive.extractall(tmp_path)
    assert "Reproduced." in verified(Project(tmp_path, python=warm), "results")


def test_a_table_masked_by_an_older_rule_is_compared_where_it_has_figures():
    def table(smds, masked):
        labels = {"outcome": "y", "subgroup": "all", "term": ["a", "b"]}
        return pd.DataFrame(labels | {"smd_before": smds, "masked": masked})

    unmasked = table(["0.5", "0.7"], "False").assign(rounded="False")
    for shown, agrees in ("0.5", True), ("0.6", False):
        published = table([shown, ""], ["False", "True"])
        assert compare(published, unmasked, older=True).agrees == agrees


def test_the_written_config_is_the_same_study(project):
    command = [project.python, "-m", "dips", "run", "results/config.yaml", "--verbose"]
    assert "Nothing to be done" in project.call(command)


@pytest.fixture
def refutation(project, finished, monkeypatch, capsys):
    """What verify says of a changed copy, with the undisturbed run as its rerun."""
    monkeypatch.setattr(verify, "_recompute", lambda *_: finished.results)

    def call(succeeds=False):
        assert main(["verify", str(project.results)]) == int(not succeeds)
        return capsys.readouterr().out

    return call


def forge(project, name, change):
    path = project.results / name
    path.write_text(change(path.read_text()))
    lines = (project.results / "checksums.sha256").read_text().splitlines()
    files = {line[66:]: (project.results / line[66:]).read_bytes() for line in lines}
    (project.results / "checksums.sha256").write_bytes(checksum_lines(files))


def test_changed_missing_and_added_files_are_named(project, refutation):
    (project.results / "weights.parquet").unlink()
    assert "weights.parquet, which holds patient rows" in refutation(succeeds=True)
    (project.results / "report.html").write_text("another")
    (project.results / "balance.csv").unlink()
    (project.results / "figures" / "dips-new.svg").write_text("")
    printed = refutation()
    assert "changed: 'report.html'; missing: 'balance.csv'; not from" in printed
    (project.results / "checksums.sha256").unlink()
    assert "checksums.sha256 is missing" in refutation()


def test_another_extract_is_named(project, refutation):
    patients(400, seed=1).to_csv(project.extract, index=False)
    assert "reason: this is another extract" in refutation()


def test_a_changed_figure_is_found_with_the_likely_reason(project, refutation):
    estimate = float(project.table()["estimate"][0])
    digits = str(estimate)[:10]
    forge(
        project, "summary.csv", lambda t: t.replace(digits, f"{estimate * 1.0001:.8f}")
    )
    printed = refutation()
    assert re.search(
        r"`estimate` \(y, all, dips, difference\) is .* recomputes", printed
    )
    assert "edited along with their checksums" in printed
    for key, name, reason in [
        ("platform", "processor", "another processor"),
        ("versions", "numpy", "made with numpy other"),
        ("code", "digest", "other code made them"),
    ]:
        provenance = json.loads((project.results / "provenance.json").read_text())
        provenance[key][name] = "other"
        forge(project, "provenance.json", lambda _, p=provenance: json.dumps(p))
        assert reason in refutation()


@pytest.mark.parametrize(
    ("published", "agrees"),
    [
        (["1e-12", "2.0000001e-12", ""], True),
        (["1e-12", "2.0001e-12", ""], False),  # however small the outcome's unit
        (["1e-12", "2e-12", "0"], False),
        (["1e-12", "", ""], False),
        (["1e-12", "inf", ""], False),
        (["1e-12", "2e-12"], False),
    ],
)
def test_the_tolerance(published, agrees):
    def table(cells):
        return pd.DataFrame({"outcome": "y", "subgroup": "all", "estimate": cells})

    found = table(["1e-12", "2e-12", ""])
    assert compare(table(published), found, older=True).agrees == agrees


@pytest.mark.slow
def test_a_third_party_reproduces_it_in_a_new_environment(finished, tmp_path):
    shutil.copytree(
        finished.results,
        tmp_path / "received",
        ignore=shutil.ignore_patterns("stages", "logs", ".dips", "weights.parquet"),
    )
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env" / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, "-r", tmp_path / "received/requirements.txt"], check=True)
    subprocess.run([*install, "--no-deps", ROOT], check=True)
    subprocess.run([python, "-m", "pip", "check"], check=True, cwd=tmp_path)
    copy_compiled_code(next(tmp_path.glob("env/lib/*/site-packages")))
    own = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
    command = [python, "-m", "dips", "verify", "received", "--input", finished.extract]
    assert "Reproduced." in Project(tmp_path).call(command, env=own)
