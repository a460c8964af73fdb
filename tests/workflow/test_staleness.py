"""What changes under a run must stop it, and never be published under the old name."""

import os
import shutil

import pandas as pd
import pytest

from tests.helpers import ROOT, effects, patients, refusal, run
from tests.workflow.project import Project, copy_of_the_code


def wrapped(project, while_queued):
    """A Snakefile that runs a command after planning, and before the first job."""
    (project.folder / "Snakefile").write_text(
        f"include: {str(project.root / 'Snakefile')!r}\n"
        f"onstart:\n    shell({while_queued!r})\n"
    )
    for name in "workflow", "envs":
        (project.folder / name).symlink_to(project.root / name)
    return project.command("--snakefile", "Snakefile", "all")


def test_an_extract_replaced_while_clean_waits_is_not_cached(unstarted, warm):
    project, original = unstarted, unstarted.extract.read_bytes()
    project.python = warm
    patients(400, seed=5).to_csv(project.folder / "other.csv", index=False)
    printed = project.call(wrapped(project, "cp other.csv extract.csv"), succeeds=False)
    assert "extract.csv is not the file that this run started with" in printed
    assert not list(project.results.glob("stages/**/*.*"))
    project.extract.write_bytes(original)
    assert project.run("--until", "clean") == ["clean"]


def test_code_edited_while_a_job_waits_caches_nothing(unstarted, warm):
    project = unstarted
    project.python, project.root = warm, copy_of_the_code(project.folder / "code")
    edit = "echo '# edited' >> code/dips/extract/clean.py"
    printed = project.call(wrapped(project, edit), succeeds=False)
    assert "is not the version that this run started with" in printed
    assert not list(project.results.glob("stages/**/*.*"))


def test_an_edit_undone_during_the_read_is_noticed(tmp_path, monkeypatch):
    import dips.pipeline.study

    path, read = tmp_path / "a.csv", dips.pipeline.study.read_study
    patients().to_csv(path, index=False)
    original, times = path.read_bytes(), path.stat()

    def read_another(*arguments):
        patients(seed=1).to_csv(path, index=False)
        study = read(*arguments)
        path.write_bytes(original)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
        return study

    monkeypatch.setattr(dips.pipeline.study, "read_study", read_another)
    assert "changed while it was being read" in refusal(path)


def test_a_linked_partition_counts_towards_the_checksum(tmp_path):
    (tmp_path / "extract").mkdir()
    (tmp_path / "store").mkdir()
    (tmp_path / "extract" / "ward=a").symlink_to(tmp_path / "store")

    def checksum(seed):
        patients(seed=seed).to_parquet(tmp_path / "store" / "0.parquet")
        return run(tmp_path / "extract", exclude="ward").provenance["input_sha256"]

    assert checksum(0) != checksum(1)
    shutil.copytree(tmp_path / "extract", tmp_path / "copy")
    copied = run(tmp_path / "copy", exclude="ward")
    assert copied.provenance["input_sha256"] == checksum(1)


def test_a_module_analyses_the_config_that_it_is_given(tmp_path, warm):
    project = Project(tmp_path, python=warm, replicates=0, results="out/ours")
    (tmp_path / "Snakefile").write_text(
        f"""
module dips:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: config["study"]
use rule * from dips as dips_*
rule paper:
    input: "out/ours/summary.csv"
    output: "table.csv"
    shell: "cp {{input}} {{output}}"
"""
    )
    frame = pd.read_csv(project.extract)
    for covariates in ["age"], ["age", "sex"]:
        study = project.keys | {"covariates": covariates}
        (tmp_path / "theirs.yaml").write_text(f"study: {study}\ninput: not ours")
        snakemake = [warm, "-m", "snakemake", "paper", "--cores", "2"]
        project.call([*snakemake, "--configfile", "theirs.yaml"])
        table = pd.read_csv(tmp_path / "table.csv").query("measure == 'difference'")
        expected = effects(run(frame, covariates=covariates))
        assert list(table["estimate"]) == pytest.approx(expected)
        shutil.rmtree(tmp_path / ".snakemake")  # so that only dips can know of a change
