"""This module writes the report's main part as a Word file, with python-docx."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Inches, Pt, RGBColor

from dips.outputs.report.document import (
    Document,
    Heading,
    Items,
    Paragraph,
    Picture,
    Table,
)

_PAGE_CM, _MARGIN_CM = (21.0, 29.7), 2.0  # A4
_TEXT_CM = _PAGE_CM[0] - 2 * _MARGIN_CM
_FONT = "Calibri"
_UNDATED = datetime(2000, 1, 1)  # so that the same study gives the same bytes
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_MINUS = re.compile(r"(?<![^\s(])-(?=\d)")
_SHORT_TABLE_ROWS, _CHARACTERS_A_LINE = 15, 108
# Each style of dips's own: its size in points, and the space after it.
_STYLES = {"Table Text": (8.5, 0), "Note": (8.5, 4), "Answer": (12, 6)}
_STYLE_OF_KIND = {"answer": "Answer", "alarm": "Answer", "small": "Note"}


def word_file(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    """Return the bytes of report.docx. `pictures` holds each one's PNG, by its name."""
    file = _empty(document.title)
    file.add_heading(_plain(document.title), 0)
    for block in document.blocks:
        match block:
            case Heading(text, level):
                file.add_heading(_plain(text), level - 1)
            case Paragraph():
                _add_paragraph(file, block)
            case Items(items, kind):
                for item in items:
                    _add_paragraph(file, item, "Note" if kind else "List Bullet")
            case Table():
                _add_table(file, block)
            case Picture():
                _add_picture(file, block, pictures[block.name])
    file.add_heading("TARGET checklist", 1).paragraph_format.page_break_before = True
    _add_table(file, document.checklist)
    saved = io.BytesIO()
    file.save(saved)
    return _undated(saved)


def _plain(text: str) -> str:
    """Put a space for each character that a Word file cannot hold, or would obey."""
    return _NOT_IN_XML.sub(" ", text)


def _empty(title: str) -> Any:
    """Start a document with the page, the styles and the properties set."""
    file = docx.Document()
    page, about = file.sections[0], file.core_properties
    page.page_width, page.page_height = map(Cm, _PAGE_CM)
    page.left_margin = page.right_margin = Cm(_MARGIN_CM)
    page.top_margin = page.bottom_margin = Cm(_MARGIN_CM)
    about.title, about.author, about.comments = _plain(title)[:255], "", ""
    about.last_modified_by, about.created, about.modified = "", _UNDATED, _UNDATED
    styles: Any = file.styles
    styles["Normal"].font.name, styles["Normal"].font.size = _FONT, Pt(10.5)
    styles["Normal"].paragraph_format.space_after = Pt(6)
    styles["Title"].font.size = Pt(18)
    for name in "Title", "Heading 1", "Heading 2", "Caption":
        styles[name].font.color.rgb = RGBColor(0, 0, 0)
    styles["Caption"].paragraph_format.space_before = Pt(8)
    styles["Caption"].paragraph_format.space_after = Pt(3)
    for name, (size, after) in _STYLES.items():
        style = styles.add_style(name, styles["Normal"].type)
        style.base_style, style.font.size = styles["Normal"], Pt(size)
        style.paragraph_format.space_after = Pt(after)
        style.paragraph_format.line_spacing = 1
    return file


def _add_paragraph(file: Any, block: Paragraph, style: str | None = None) -> None:
    style = style or _STYLE_OF_KIND.get(block.kind.partition(" ")[0])
    paragraph = file.add_paragraph(style=style)
    if block.lead:
        paragraph.add_run(f"{_plain(block.lead)} ").bold = True
    paragraph.add_run(_plain(block.text)).bold = block.kind == "alarm" or None


def _add_caption(file: Any, block: Table | Picture) -> Any:
    text = f"{block.number}. {block.caption}" if block.number else block.caption
    return file.add_paragraph(_plain(text), "Caption").paragraph_format


def _add_picture(file: Any, block: Picture, png: bytes) -> None:
    paragraph = file.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    shape = paragraph.add_run().add_picture(io.BytesIO(png))
    scale = min(Cm(_TEXT_CM) / shape.width, Inches(8.3) / shape.height, 1)
    shape.width, shape.height = int(scale * shape.width), int(scale * shape.height)
    _add_caption(file, block).keep_with_next = bool(block.note)
    if block.note:
        file.add_paragraph(_plain(block.note), "Note")


def _add_table(file: Any, block: Table) -> None:
    """Add a table with rules above and below its header, which repeats on each page."""
    _add_caption(file, block).keep_with_next = True
    table, widths = file.add_table(0, len(block.header)), _widths(block)
    table.autofit = False
    margins = OxmlElement("w:tblCellMar")
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    for side in "left", "right":
        _add(margins, f"w:{side}", w="50", type="dxa")
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    # Looking a style up for each cell would take most of the time.
    style_id = file.styles["Table Text"].style_id
    is_short = len(block.rows) <= _SHORT_TABLE_ROWS

    def add_row(texts: Sequence[str], *, is_header: bool = False) -> list[Any]:
        row = table.add_row()
        _add(row._tr.get_or_add_trPr(), "w:cantSplit")
        if is_header:
            _add(row._tr.get_or_add_trPr(), "w:tblHeader")
        cells = [*row.cells]
        for at, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style_id
            # Word would break a line after a hyphen, and leave the number positive.
            text = _MINUS.sub("\u2212", text) if at else text
            paragraph.add_run(_plain(text)).bold = is_header or None
            if is_header or is_short:
                paragraph.paragraph_format.keep_with_next = True
            if at and not block.is_prose:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        return cells

    top = None
    if block.groups:
        texts = [
            each for text, span in block.groups for each in [text] + [""] * (span - 1)
        ]
        top, at = add_row(texts, is_header=True), 0
        _rule(top, "top")
        for _, span in block.groups:
            merged = top[at].merge(top[at + span - 1])
            for empty in merged.paragraphs[1:]:
                merged._tc.remove(empty._p)
            at += span
    last = add_row(block.header, is_header=True)
    _rule(last, *(["bottom"] if top else ["top", "bottom"]))
    for row in block.rows:
        last = add_row(row.cells)
        label, final = last[0].paragraphs[0], last[-1].paragraphs[0]
        if row.is_indented:
            label.paragraph_format.left_indent = Cm(0.35)
        label.runs[0].bold = row.is_heading or None
        final.runs[0].bold = row.flags_last or None
        if block.is_prose and row is not block.rows[-1]:
            _rule(last, "bottom", colour="BBBBBB")
    _rule(last, "bottom")
    for note in block.notes or [""]:
        file.add_paragraph(_plain(note), "Note")


def _widths(block: Table) -> list[int]:
    """Give each column room for its longest word, and share the rest by its texts."""
    least, wanted = [], []
    for texts in zip(block.header, *(row.cells for row in block.rows), strict=True):
        word = max(len(each) for text in texts for each in text.split(" "))
        least.append(min(word, 20) + 2)
        longest = min(
            max(map(len, texts[1:]), default=0) + 2, 60 if block.is_prose else 32
        )
        wanted.append(max(longest - least[-1], 0))
    spare = max(_CHARACTERS_A_LINE - sum(least), 0)
    share = min(spare / max(sum(wanted), 1), 1)
    sizes = [own + share * more for own, more in zip(least, wanted, strict=True)]
    return [Cm(_TEXT_CM * size / sum(sizes)) for size in sizes]


def _add(parent: Any, tag: str, **attributes: str) -> Any:
    """Add an element of Word's XML, for what python-docx has no setting."""
    parent.append(element := OxmlElement(tag))
    for name, value in attributes.items():
        element.set(qn(f"w:{name}"), value)
    return element


def _rule(cells: Sequence[Any], *sides: str, colour: str = "000000") -> None:
    for cell in cells:
        borders = _add(cell._tc.get_or_add_tcPr(), "w:tcBorders")
        for side in sides:
            _add(borders, f"w:{side}", val="single", sz="4", color=colour)


def _undated(saved: io.BytesIO) -> bytes:
    """Pack a saved document again, without the times that its archive recorded."""
    packed = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            member = zipfile.ZipInfo(name, _UNDATED.timetuple()[:6])
            target.writestr(member, source.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
