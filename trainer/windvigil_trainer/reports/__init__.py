"""Reports: one HTML file each, which needs no network and no other file."""

from windvigil_trainer.reports.blocks import (
    Badge,
    Block,
    Bullets,
    Cell,
    Facts,
    Gallery,
    Level,
    Link,
    Number,
    Picture,
    Section,
    Span,
    Table,
    Text,
    Timeline,
    Verdict,
)
from windvigil_trainer.reports.figures import HALF, THIRD, WIDE, Colour, draw
from windvigil_trainer.reports.page import write_page

__all__ = [
    "HALF",
    "THIRD",
    "WIDE",
    "Badge",
    "Block",
    "Bullets",
    "Cell",
    "Colour",
    "Facts",
    "Gallery",
    "Level",
    "Link",
    "Number",
    "Picture",
    "Section",
    "Span",
    "Table",
    "Text",
    "Timeline",
    "Verdict",
    "draw",
    "write_page",
]
