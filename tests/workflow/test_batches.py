"""One job for many analyses, and a study with code tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.designs.code_designs import DESIGNS
from benchmarks.designs.sensitivity_designs import with_hidden_frailty
from dips.core.records import Analysis
from dips.workflow.batches import batch_in, batches_of, parts_of
from dips.workflow.simulation.repetitions import array_config
from tests.helpers import patients, run
from tests.workflow.project import ENDING, EVERYTHING, POINT, Project


def analyses(shapes):
    return [
        Analysis(
            f"y{at}",
            "all",
            "gaussian",
            (),
            n=n,
            p=20,
            digest=f"{at:016x}",
            patients_digest=str(n),
        )
        for at, n in enumerate(shapes)
    ]


@given(
    st.lists(st.sampled_from([500, 501, 40_000, 10**6]), max_size=150), st.booleans()
)
def test_every_analysis_is_in_one_batch_and_one_part_that_a_node_can_find(
    shapes, on_cluster
):
    config, every = array_config(), analyses(shapes)
    batches = {each.folder: each for each in batches_of(every, config)}
    served = []
    for batch in batches.values():
        cuts = [
            [(0, 500), (500, 1000)] if m.n < 1000 else [(0, 1000)]
            for m in batch.members
        ]
        for part in parts_of(batch, cuts, config, on_cluster=on_cluster):
            assert batch_in(part.folder, batches).members == part.members
            assert len({each.n < 1000 for each in part.members}) == 1
            served += part.members
    assert sorted(each.digest for each in served) == [each.digest for each in every]


def test_fifty_outcomes_by_three_subgroups_are_a_few_batches():
    assert len(batches_of(analyses([3000, 1000, 1001, 999] * 50), array_config())) == 4


def fits(project):
    files = project.results.glob("stages/[a-z]*/**/*.npz")
    return {path: path.stat().st_mtime_ns for path in files}


def test_a_batch_fits_only_the_analyses_that_lack_their_files(tmp_path, warm):
    frame = patients(400).assign(
        z=lambda f: f["lab"] + f["y"], v=lambda f: f["noise"] > 0
    )
    keys = {"covariates": ["age", "sex"], "subgroups": "sex", "outcome": ["y", "z"]}
    project = Project(tmp_path, frame, python=warm, **keys)
    assert project.run() == EVERYTHING
    before = fits(project)
    assert len(before) == 6 * (1 + len(POINT) + 2)

    assert project.run(outcome=["v", "y", "z"]) == EVERYTHING
    assert before.items() < fits(project).items()
    expected = run(project.extract, **project.keys | {"input": None}).summary
    pd.testing.assert_frame_equal(project.table(), expected, check_dtype=False)
    assert len(list(project.results.glob("stages/-batches/all/*"))) == 1

    before, published = fits(project), project.published()
    damaged = next(project.results.glob("stages/z/all/*/perturb-*/0-20.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-50])
    assert project.run(level=0.9) == ["perturb", *ENDING]
    assert {path for path, _ in fits(project).items() - before.items()} == {damaged}
    assert project.run(level=0.95) == ENDING
    assert project.published() == published

    project.call(project.dips(command="purge"))
    assert not (project.results / "stages").exists()


def test_a_study_of_codes_runs_verifies_and_follows_its_tables(tmp_path, warm):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 2500, 500)
    keys = emr.write(tmp_path) | {"input": "patients.parquet", "replicates": 4}
    keys["codes"][0]["file"] = "dx.parquet"
    project = Project(tmp_path, python=warm, **keys)
    assert "Code table 'dx': " in project.call(project.dips(command="check"))
    project.run()
    first = project.effects()
    verify = [warm, "-m", "dips", "verify", "results"]
    assert "Reproduced." in project.call(verify)
    pd.read_parquet(tmp_path / "dx.parquet")[::2].to_parquet(tmp_path / "dx.parquet")
    assert "clean" in project.run()
    assert project.effects() != pytest.approx(first)


def test_a_batchs_refusal_names_its_outcome(tmp_path, warm):
    frame = patients(400).assign(z=lambda f: f["y"].where(f["age"] > 66))
    keys = {"covariates": "age", "outcome": ["y", "z"], "missing_outcome": "weight"}
    project = Project(tmp_path, frame, python=warm, trim=0.45, **keys)
    printed = project.call(project.dips(), succeeds=False)
    assert "dips: error: for the outcome 'z': After `trim" in printed


def test_imputed_copies_with_controls_run_verify_and_spare_a_users_file(tmp_path, warm):
    frame, _ = with_hidden_frailty(np.random.default_rng(0), 500, 5, binary=False)
    frame = frame.drop(columns="frailty").assign(**{".id": range(500), "nc9": 0.0})
    frame.loc[0, "nc9"] = 1
    copies = [
        frame.assign(x2=frame["x2"].mask(frame.index < 50, k), m=k) for k in (1, 2)
    ]
    keys = {"imputation": "m", "negative_controls": "nc*", "estimand": "ato"}
    project = Project(tmp_path, pd.concat(copies), python=warm, **keys, replicates=20)
    project.results.mkdir()
    (project.results / "sensitivity.csv").write_text("outcome,subgroup,mine")
    checked = project.call(project.dips(command="check"))
    assert "Imputed copies: 2" in checked and checked.count("Outcome '") == 1
    project.run()
    expected = run(project.extract, **project.keys | {"input": None})
    for name in "summary", "calibration", "imputations", "dips-sensitivity":
        table = getattr(expected, name.removeprefix("dips-"))
        pd.testing.assert_frame_equal(
            project.table(f"{name}.csv"), table, check_dtype=False
        )
    assert expected.calibration["ci_low"].notna().all()
    assert project.table("weights.parquet")["id"].nunique() == 500
    assert (project.results / "sensitivity.csv").read_text() == "outcome,subgroup,mine"
    assert "all 10 agree" in project.call([warm, "-m", "dips", "verify", "results"])
    assert project.run(labels={"y": "pain"}) == ["clean", *ENDING]
