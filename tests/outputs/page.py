"""Reading report.html as its reader would."""

import html
import re
from contextlib import contextmanager, nullcontext

import pytest

from dips.outputs.report import confounding, figures, page

_DRAWINGS = "forest", "love", "overlap", "surface", "tuning", "replicates"


@contextmanager
def blank_figures():
    """Drawing takes most of a report's time. The page keeps its captions."""
    with pytest.MonkeyPatch.context() as patch:
        for name in _DRAWINGS:
            patch.setattr(figures, name, lambda *_: None)
        patch.setattr(confounding.Confounding, "figure", lambda _: None)
        patch.setattr(page, "svg", lambda _: "<svg/>")
        yield


class Page:
    def __init__(self, result, folder, *, drawn=False):
        with nullcontext() if drawn else blank_figures():
            result.save(folder)
        self.source = (folder / "report.html").read_text()
        self.rows = [
            [_text(cell) for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", line, re.S)]
            for line in re.findall(r"<tr\b.*?</tr>", self.source, re.S)
        ]
        self.text = _text(self.source.partition("<body>")[2])

    def row(self, label):
        """The other cells of the first row that starts with that one."""
        return next(cells[1:] for cells in self.rows if cells[0] == label)

    def term(self, name):
        """Its figures in Table 1."""
        start = f'<tr data-term="{re.escape(html.escape(name))}">'
        line = re.search(f"{start}.*?</tr>", self.source)[0]
        return [_text(cell) for cell in re.findall(r"<td\b.*?</td>", line)[1:]]

    def paragraph(self, kind):
        return _text(re.search(f'<p class="{kind}".*?</p>', self.source, re.S)[0])

    def check(self, name):
        """A line of the verdict: its status and its words."""
        status, _, words = next(cells for cells in self.rows if cells[1:2] == [name])
        return status, words


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def numbers(text):
    return [float(n.replace(",", "")) for n in re.findall(r"[+-]?\d[\d,]*\.?\d*", text)]
