"""The README and the pages under docs/, parsed as a Markdown renderer would."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.rglob("*.md"))]


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def links(page):
    """The addresses of the page's links and pictures."""
    inline = (child for token in tokens(page) for child in token.children or ())
    return [address for one in inline if (address := one.attrGet("href") or one.attrGet("src"))]


def anchors(page):
    """By GitHub's rule: lower case, no punctuation, hyphens for spaces, and repeats numbered."""
    seen = Counter()
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children).lower()
            slug = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1
