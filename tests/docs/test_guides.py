"""Each guide runs, and prints what it says that it prints."""

import os
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.docs.guides import outputs_of
from tests.helpers import ROOT

GUIDES = ROOT / "docs" / "guides"
ON_SLURM = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "SLURM_LOCAL_DIR" not in os.environ, reason="use make test-slurm"
    ),
]
NUMBER = re.compile(r"-?\d+\.(\d+)")


def assert_reads_as(printed, shown):
    """Another processor may round a last digit the other way."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for own, other in zip(
        NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True
    ):
        assert abs(float(own[0]) - float(other[0])) < 1.5 * 10 ** -len(other[1])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=ON_SLURM * (path.stem == "cluster"))
        for path in sorted(GUIDES.glob("*.md"))
    ],
)
def test_a_guide_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ACCOUNT", "lab")
    monkeypatch.setenv("PARTITION", "local")
    outputs = [*outputs_of(GUIDES / name)]
    assert outputs
    for block, printed in outputs:
        assert_reads_as(printed, block[2])


def shown_in(cell):
    """Return the text of a cell's outputs, and the number of its pictures."""
    data = [each.get("data", {}) for each in cell.outputs]
    texts = [each.get("text/html", "") for each in data]
    texts += [each.text for each in cell.outputs if each.get("name") == "stdout"]
    return re.sub("<[^>]*>", " ", " ".join(texts)), sum("image/png" in e for e in data)


def test_the_notebook_gives_the_outputs_that_it_holds(tmp_path):
    saved, fresh = (nbformat.read(GUIDES / "notebook.ipynb", 4) for _ in range(2))
    NotebookClient(fresh, resources={"metadata": {"path": tmp_path}}).execute()
    pictures = 0
    for old, new in zip(saved.cells, fresh.cells, strict=True):
        if old.cell_type == "code":
            (text, count), (expected, expected_count) = map(shown_in, (new, old))
            assert_reads_as(text, expected)
            assert count == expected_count
            pictures += count
    assert pictures == 3
