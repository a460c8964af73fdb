"""Arrow reads a file's regular stretches, and must give what the splitter would."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dips import DipsError
from dips.extract.formats import plain_text
from tests.helpers import covariate, patients, study_of

FRAME = patients(2600).assign(
    id=[f"{k:05d}" for k in range(2600)], dose=np.arange(2600) % 9
)
LINES = FRAME.to_csv(index=False).splitlines()


def with_cell(column, cell):
    def changed(line):
        cells = line.split(",")
        cells[list(FRAME).index(column) % len(cells)] = cell
        return ",".join(cells)

    return changed


FAULTS = [
    *(
        lambda line, extra=extra: f"{line}\n{extra}"
        for extra in ("", ",,,,,,,,", " ", LINES[0])
    ),
    lambda line: f"{line}\n\ufeff{LINES[0]}",
    lambda line: f"{line}\n(2600 rows affected)",
    lambda line: line + ",",
    lambda line: line + "\r",
    lambda line: line.rpartition(",")[0],
    lambda line: line.replace(",", ", "),
    lambda line: ",".join(f'"{cell}"' for cell in line.split(",")),
    with_cell("t", "Total"),
    *(
        with_cell("lab", cell)
        for cell in (
            "",
            "n/a",
            "NaN",
            "<5",
            '"1,234.5"',
            "1e3",
            "0x10",
            "inf",
            " 7 ",
            "-9",
            "unknown",
            "\0",
        )
    ),
    *(
        with_cell("site", cell)
        for cell in ('"two\nlines"', '"open', 'in"side', '"a ""b"""', "NA", "\u00e9")
    ),
    *(with_cell("dose", cell) for cell in ("007", "high", "+1")),
]


def outcome_of(path):
    try:
        study = study_of(path, id="id", missing_values=["unknown", "-9"], delimiter=",")
    except DipsError as error:
        return str(error)
    columns = [
        (c.name, c.kind, c.levels, c.values.astype(str).tolist())
        for c in study.covariates
    ]
    return (
        columns,
        study.ids.to_pylist(),
        study.treated.astype(str).tolist(),
        study.warnings,
    )


def assert_read_alike(faults, folder, ending="\n"):
    lines = list(LINES)
    for at, fault in faults:
        lines[at] = FAULTS[fault](lines[at])
    (path := folder / "a.csv").write_bytes(("\n".join(lines) + ending).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plain_text, "_STRETCH_CHARACTERS", 9000)
        patch.setattr(plain_text, "_CHARACTERS_A_COLUMN", 1)
        quickly = outcome_of(path)
        patch.setattr(plain_text.Lines, "_whole_lines", lambda *_: None)
        assert quickly == outcome_of(path)


@pytest.mark.parametrize("fault", range(len(FAULTS)))
def test_one_oddity_far_into_the_file(tmp_path, fault):
    assert_read_alike([(2100, fault)], tmp_path)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([299, 300, 599, 600, 900, 1599, 1600, 2000, 2599, 2600]),
            st.integers(0, len(FAULTS) - 1),
        ),
        min_size=2,
        max_size=4,
    ),
    st.sampled_from(["\n", ""]),
)
def test_oddities_at_the_seams(tmp_path_factory, faults, ending):
    assert_read_alike(faults, tmp_path_factory.mktemp("text"), ending)


def test_a_regular_file_goes_through_arrow_and_keeps_its_spellings(
    tmp_path, monkeypatch
):
    parsed, parse = [], plain_text.Lines._parsed

    def noted(self, data, grid, numbers):
        parsed.append({grid.names[at] for at in numbers})
        return parse(self, data, grid, numbers)

    monkeypatch.setattr(plain_text.Lines, "_parsed", noted)
    FRAME.assign(grade=["1.0", "1.00"] * 1300).to_csv(tmp_path / "a.csv", index=False)
    study = study_of(tmp_path / "a.csv", id="id", categorical="grade")
    assert parsed == [set(), {"t", "y", "age", "lab", "noise", "dose"}]
    assert study.ids[2599].as_py() == "02599"
    assert covariate(study, "grade").levels == ["1.0", "1.00"]
