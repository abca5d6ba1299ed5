"""Every link in the manual leads somewhere, and so does every page that the code names."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from support.manual import CHECKOUT, DOCS, PAGES, anchors, links

SOURCE = ("agent", "trainer", "console", "benchmarks", "deploy", "models", "tests", ".ci")
TEXT = ("", ".py", ".toml", ".sh", ".conf", ".service", ".html")


def broken_links(page):
    """Addresses on the web are left alone: their servers would decide whether the tests pass."""
    for address in links(page):
        parts = urlsplit(address)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
            yield address


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_every_link_and_anchor_leads_somewhere(page):
    assert list(broken_links(page)) == []


def test_the_index_lists_every_page():
    listed = {DOCS / address for address in links(DOCS / "README.md")}
    assert set(DOCS.glob("*/*.md")) - listed == set()


def test_missing_files_and_headings_are_noticed(tmp_path):
    (tmp_path / "other.md").write_text(
        "# What `train` does: a list\n## Twice\n## Twice\n```sh\n# comment\n```\n"
    )
    (page := tmp_path / "page.md").write_text(
        "# Top\n[a](other.md#what-train-does-a-list) [b](other.md#twice-1) [c](#top) `[d](code)`\n"
        "[e](other.md#comment) ![f](gone.png) [over two\nlines](#twice)\n\n"
        "| Table |\n|---|\n| [g](gone.md) |\n"
    )
    assert list(broken_links(page)) == ["other.md#comment", "gone.png", "#twice", "gone.md"]


def test_the_pages_that_errors_and_comments_name_exist():
    files = (file for folder in SOURCE for file in (CHECKOUT / folder).rglob("*"))
    named = {
        (page, str(file.relative_to(CHECKOUT)))
        for file in files
        if file.suffix in TEXT and file.is_file()
        for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(errors="replace"))
    }
    assert named
    assert [(page, file) for page, file in named if not (CHECKOUT / page).exists()] == []
