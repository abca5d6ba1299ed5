"""What a page is made of. Every string in here is shown as text, never as markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Level = Literal["good", "neutral", "watch", "warning", "critical"]


@dataclass(frozen=True, slots=True)
class Badge:
    level: Level
    text: str


@dataclass(frozen=True, slots=True)
class Link:
    """Leads to the section or picture that has this `key`."""

    text: str
    key: str


@dataclass(frozen=True, slots=True)
class Number:
    """A value with its own format, such as `.1%`, and its unit."""

    value: float | None
    format: str = ",.2f"
    unit: str = ""


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a timeline, whose ends are 0 and 1. One without a level is a mark."""

    start: float
    end: float
    level: Level | None
    text: str = ""


@dataclass(frozen=True, slots=True)
class Timeline:
    """A strip small enough for a table cell. Later spans cover earlier ones."""

    spans: Sequence[Span]
    description: str


Cell: TypeAlias = str | int | float | Badge | Link | Number | Timeline | None


@dataclass(frozen=True, slots=True)
class Text:
    text: str


@dataclass(frozen=True, slots=True)
class Bullets:
    items: Sequence[str]
    title: str = ""
    numbered: bool = False


@dataclass(frozen=True, slots=True)
class Verdict:
    level: Level
    title: str
    text: str = ""


@dataclass(frozen=True, slots=True)
class Facts:
    """Headline figures, by label."""

    values: Mapping[str, Cell]


@dataclass(frozen=True, slots=True)
class Table:
    """A long one scrolls and gets a filter box."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""


@dataclass(frozen=True, slots=True)
class Picture:
    """Made by `draw`. Width and height are in CSS pixels."""

    title: str
    caption: str
    png: bytes
    width: int
    height: int
    key: str | None = None


@dataclass(frozen=True, slots=True)
class Gallery:
    """Pictures side by side, where the window is wide enough."""

    pictures: Sequence[Picture]


@dataclass(frozen=True, slots=True)
class Section:
    """Sections nest. With `folded` True or False the reader can open and close it."""

    title: str
    blocks: Sequence["Block"]
    badge: Badge | None = None
    folded: bool | None = None
    key: str | None = None


Block: TypeAlias = Text | Bullets | Verdict | Facts | Table | Picture | Gallery | Section
