"""Whose a results folder is, through `Result.save`, which the workflow shares."""

import errno
import fcntl
import hashlib
import os
import shutil
import signal
import warnings
import zipfile

import pytest

import dips
from tests.compatibility.cases import FORMAT_1
from tests.helpers import patients, run


@pytest.fixture(scope="module")
def first():
    return run(patients())


@pytest.fixture(scope="module")
def second():
    return run(patients(seed=1))


def files(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".dips" not in path.parts
    }


def test_the_checksums_cover_every_file(first, tmp_path):
    first.save(tmp_path)
    saved = files(tmp_path)
    lines = saved.pop("checksums.sha256").decode().splitlines()
    assert set(lines) == {
        f"{hashlib.sha256(content).hexdigest()}  {name}"
        for name, content in saved.items()
    }
    first.save(tmp_path, report=False)
    assert not [name for name in files(tmp_path) if name.endswith(("html", "svg"))]


@pytest.mark.parametrize("already_ours", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        *("summary.csv", "report.html", "provenance.json", "checksums.sha256"),
        "figures/dips-mine.svg",
    ],
)
def test_a_strangers_file_is_refused_and_kept(first, tmp_path, name, already_ours):
    if already_ours:
        first.save(tmp_path, report=False)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("outcome,subgroup,my notes")
    if already_ours and name == "checksums.sha256":
        (tmp_path / name).write_text(f"{'0' * 64}  ../outside.txt\n")
    before = files(tmp_path)
    with pytest.raises(dips.DipsError, match=f"'{name}'.*will not overwrite"):
        first.save(tmp_path, report=False)
    assert files(tmp_path) == before


def test_a_users_config_beside_format_1_stays(first, tmp_path):
    with zipfile.ZipFile(FORMAT_1 / "study.zip") as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "results"
    (folder / "config.yaml").write_text("mine")
    with pytest.warns(dips.DipsWarning) as caught:
        first.save(folder, report=False)
    assert "goes to dips-config.yaml" in str(caught[0].message)
    assert (folder / "config.yaml").read_text() == "mine"
    assert "treatment" in (folder / "dips-config.yaml").read_text()
    assert not list(folder.glob("figures/*"))


def test_a_users_table_in_a_format_1_folder_is_refused(first, tmp_path):
    with zipfile.ZipFile(FORMAT_1 / "study.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "results" / "summary.csv").write_text("mine")
    with pytest.raises(dips.DipsError, match=r"holds 'summary\.csv', which"):
        first.save(tmp_path / "results", report=False)


def test_only_another_study_draws_a_warning(first, second, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        first.save(tmp_path, report=False)
        second.save(tmp_path, report=False)
        run(patients(), outcome=["y", "noise"]).save(tmp_path, report=False)
    with pytest.warns(dips.DipsWarning, match="another study, of 't' on 'y', 'noise'"):
        first.save(tmp_path, report=False)
    with pytest.warns(dips.DipsWarning, match="another study"):
        run(patients(), treatment="sex", treated="male").save(tmp_path, report=False)


def test_a_later_format_is_not_replaced(first, tmp_path):
    first.save(tmp_path, report=False)
    path = tmp_path / "provenance.json"
    path.write_text(path.read_text().replace('_version": 2', '_version": 3'))
    with pytest.raises(dips.DipsError, match="a later dips"):
        first.save(tmp_path, report=False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_kill_at_any_move_mixes_nothing_and_is_undone(first, second, tmp_path):
    from dips.outputs.result import result_files
    from dips.outputs.results_folder import ResultsFolder

    first.save(tmp_path / "old", report=False)
    second.save(tmp_path / "new", report=False)
    old, new = files(tmp_path / "old"), files(tmp_path / "new")
    contents, folder = result_files(second), ResultsFolder(tmp_path / "old")
    for survived in range(len(old) + len(new)):
        if not (child := os.fork()):
            moves = iter([shutil.move] * survived)
            shutil.move = lambda *paths, moves=moves: next(
                moves, lambda *_: os.kill(os.getpid(), signal.SIGKILL)
            )(*paths)
            try:
                folder.publish(contents)
            finally:
                os._exit(0)
        assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
        left = files(folder.path).items()
        assert left <= old.items() or left <= new.items()
        with folder.locked():
            assert files(folder.path) == old


def test_a_move_that_fails_leaves_the_old_set(first, second, tmp_path, monkeypatch):
    first.save(tmp_path, report=False)
    before, move = files(tmp_path), shutil.move

    def refusing(source, target):
        if source.parts[-2:] == ("new", "balance.csv"):
            raise PermissionError
        move(source, target)

    monkeypatch.setattr(shutil, "move", refusing)
    with pytest.raises(PermissionError):
        second.save(tmp_path, report=False)
    assert files(tmp_path) == before


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_flock_is_still_locked(first, tmp_path, monkeypatch):
    from dips.outputs.results_folder import ResultsFolder

    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with (
        ResultsFolder(tmp_path).locked(),
        pytest.raises(dips.DipsError, match="in use"),
    ):
        first.save(tmp_path, report=False)
    first.save(tmp_path, report=False)
    assert (tmp_path / "summary.csv").exists()
