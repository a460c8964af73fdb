"""Every link of the manual leads to a page and a heading that exist."""

import re

from tests.helpers import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/**/*.ipynb")]


def anchors(page):
    text = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, target, anchor)
        for page in PAGES
        for target, anchor in re.findall(
            r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text()
        )
    ]
    assert len(links) > 100
    broken = [
        f"{page.name}: {target}#{anchor}"
        for page, target, anchor in links
        for path in [page.parent / target if target else page]
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []
