"""Progress on stderr, for work that turns out to be long."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from windvigil.terminal import notice

Item = TypeVar("Item")

_EVERY_SECONDS = 3


def counted(doing: str, items: Sequence[Item]) -> Iterator[Item]:
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _EVERY_SECONDS:
            notice(f"{doing}: {done} of {len(items)}")
            shown = time.monotonic()
        yield item
