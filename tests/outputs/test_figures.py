"""Every label of a figure can be read."""

from itertools import combinations

import pytest

from dips.outputs.report.style import styled
from tests.helpers import patients, run
from tests.outputs.page import Page, figures_of

STUDIES = {
    "binary": (patients(family="binomial"), {}),
    "costs": (patients(20_000).eval("y = 1e5 * y"), {"slopes": "by_arm"}),
    "tiny_units": (patients().eval("y = 1e-4 * y"), {"estimand": "ato"}),
    "long_labels": (
        patients(),
        {"subgroups": "sex", "labels": {"age": "WM" * 30, "sex": "Sex at birth " * 5}},
    ),
    "one_model": (patients(), {"headline": "ipw_alas"}),
}


@pytest.mark.parametrize("name", STUDIES)
def test_no_panel_or_legend_is_cut_off_or_covers_another(name):
    frame, keys = STUDIES[name]
    result = run(frame, replicates=10, **keys)
    with styled():
        figures = figures_of(result, shareable=False)
        assert {"overlap", "tuning", "replicates", "confounding"} <= set(figures)
        for title, figure in figures.items():
            figure.draw_without_rendering()
            boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
            page = figure.bbox.padded(1)
            assert all(page.contains(*b.p0) and page.contains(*b.p1) for b in boxes), (
                title
            )
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), title


def test_figures_too_wide_for_the_page_still_leave_a_report(tmp_path):
    result = run(patients().eval("y = 1e40 * y"), replicates=20)
    assert "by estimator" in Page(result, tmp_path, drawn=True).text
