"""The pseudo_outcome rule, in a run."""

import pandas as pd

from tests.helpers import run
from tests.reviewed import KNOWN, reviewed
from tests.workflow.project import EVERYTHING, Project


def test_a_run_gives_the_functions_numbers_and_follows_the_surrogates(tmp_path, warm):
    frame, _ = reviewed(600, known=True)
    keys = KNOWN | {"trim": 0.1}
    project = Project(tmp_path, frame, python=warm, **keys)
    assert project.run() == sorted([*EVERYTHING, "trim", "pseudo_outcome"])
    expected = run(project.extract, replicates=40, **keys).summary
    pd.testing.assert_frame_equal(project.table(), expected, rtol=1e-12)
    cleaned = project.table("stages/cohort.parquet")
    pd.testing.assert_frame_equal(
        cleaned[["y", "codes", "chance"]],
        frame[["y", "codes", "chance"]],
        check_dtype=False,
    )
    before = project.effects()
    frame.assign(notes=frame["notes"] // 2).to_csv(project.extract, index=False)
    assert "pseudo_outcome" in project.run(replicates=0)
    assert project.effects() != before
