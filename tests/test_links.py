"""Every relative link and anchor in the README and the docs leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the anchor, which may be empty, of each relative link and picture."""
    for address in re.findall(r"\]\((?!\w+:)([^)]*)\)", re.sub(r"`[^`\n]*`", "code", prose(page))):
        file, _, anchor = address.partition("#")
        yield (page.parent / (file or page.name)).resolve(), anchor


def anchors(page):
    """The names that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page).lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def broken_links(page):
    return [
        (file.name, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert {file for file, _ in links(index)} == {page.resolve() for page in ROOT.glob("docs/*/*.md")}


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n\n```sh\n# comment\n```\n\n"
        "[a](#a-title) [b](https://example.org) `f[i](x)` [`c`](page.md#comment) ![d](gone.svg)\n"
    )
    assert broken_links(page) == [("page.md", "comment"), ("gone.svg", "")]
