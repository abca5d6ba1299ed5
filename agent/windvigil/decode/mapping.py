"""Which signal a source's tag is."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from windvigil.signals import SIGNALS, Alias

_SEPARATORS = re.compile(r"[\W_]+")


class TurbineInputs(NamedTuple):
    """What the bundle reads from one turbine, and the column names it was trained with."""

    signals: Collection[str]
    aliases: Mapping[str, Alias]


class TagMap:
    """The config's `signals` come first, then the bundle's aliases, then the signals' own names.

    Failing an exact match, letter case and punctuation are ignored: `Gearbox/OilTemp` will do.
    """

    def __init__(self, inputs: TurbineInputs, configured: Mapping[str, Alias]) -> None:
        # A tag that only looks like a signal must not compete with the one that the user chose.
        chosen = {alias.signal for alias in configured.values()}
        own = {name: _own_name(name) for name in (*SIGNALS, *inputs.signals)}
        known = {tag: to for tag, to in (own | dict(inputs.aliases)).items()}
        self._exact = {tag: to for tag, to in known.items() if to.signal not in chosen}
        self._exact.update(configured)
        self._loose = {_loosely(tag): alias for tag, alias in self._exact.items()}

    def find(self, tag: str) -> Alias | None:
        return self._exact.get(tag) or self._loose.get(_loosely(tag))


def _own_name(signal: str) -> Alias:
    return Alias(signal=signal)


def _loosely(tag: str) -> str:
    return _SEPARATORS.sub("", tag).casefold() or tag
