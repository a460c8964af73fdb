"""Reading report.html as its reader would."""

import html
import re
from contextlib import contextmanager, nullcontext

import pytest

from dips.core.naming import slug
from dips.outputs.report import page
from dips.outputs.report.document import Picture
from dips.outputs.report.section import Section


def _blanks(sources):
    files = {}
    for source in sources:
        if isinstance(source, Picture):
            files |= {f"{source.name}.svg": b"<svg/>", f"{source.name}.png": b"blank"}
        else:
            names = (f"{slug(source.outcome)}-{n}.svg" for n in source.drawings())
            files |= dict.fromkeys(names, b"<svg/>")
    return files


@contextmanager
def blank_figures():
    """Drawing takes most of a report's time. The page keeps its captions."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "drawn", _blanks)
        patch.setattr(page, "word_file", lambda *_: b"blank")
        yield


def figures_of(result, *, shareable=True):
    """The first outcome's figures, drawn."""
    study = result.report_data.shareable() if shareable else result.report_data
    drawings = Section(study, study.outcomes[0]).drawings()
    return {name: draw() for name, draw in drawings.items()}


class Page:
    def __init__(self, result, folder, *, drawn=False):
        with nullcontext() if drawn else blank_figures():
            result.save(folder)
        self.source = (folder / "report.html").read_text()
        self.rows = [
            [_text(cell) for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", line, re.S)]
            for line in re.findall(r"<tr\b.*?</tr>", self.source, re.S)
        ]
        self.main = _text(re.search("<main>.*</main>", self.source, re.S)[0])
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
        """The text of every paragraph of a kind."""
        found = re.findall(f'<p class="{kind}".*?</p>', self.source, re.S)
        assert found, kind
        return _text(" ".join(found))

    def table(self, key):
        """The rows of the first table of the main part's kind, without its header."""
        body = re.search(
            f'class="table {key}.*?<tbody>(.*?)</tbody>', self.source, re.S
        )
        return [
            [_text(cell) for cell in re.findall(r"<td\b.*?</td>", line, re.S)]
            for line in re.findall(r"<tr\b.*?</tr>", body[1], re.S)
        ]

    def check(self, name):
        """A line of the verdict: its status and its words."""
        status, _, words = next(cells for cells in self.rows if cells[1:2] == [name])
        return status, words


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def numbers(text):
    return [float(n.replace(",", "")) for n in re.findall(r"[+-]?\d[\d,]*\.?\d*", text)]
