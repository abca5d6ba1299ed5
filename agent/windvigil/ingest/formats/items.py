"""Items: small JSON objects around one value, with perhaps its name, time and quality."""

import json
import re
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from windvigil.ingest.formats.keys import (
    MISSING,
    NAME_KEYS,
    TIME_KEYS,
    VALUE_KEYS,
    find,
    first,
    plain,
)
from windvigil.ingest.formats.quality import QUALITY_KEYS, Quality
from windvigil.ingest.problems import MAX_NAME_LENGTH, Problems, Reason, quote
from windvigil.ingest.subscription import Subscription

_DATA_VALUE_TIMES = ("sourcetimestamp", "servertimestamp")
_ITEM_KEYS = frozenset({*NAME_KEYS, *TIME_KEYS, *QUALITY_KEYS, "error", "qx"})
_MOST_PINNED_BYTES = 2_000_000


class Item(NamedTuple):
    value: Any  # None if its quality is bad, and MISSING if the object is no item.
    stamp: Any  # MISSING if it has no time of its own.


class ItemReader:
    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        self.quality = Quality(subscription)

    def name_of(self, node: dict[str, Any], fields: dict[str, Any]) -> str | None:
        """`fields` is `plain(node)`."""
        if key := self._subscription.name_key:
            names = [find(node, key)]
        else:
            taken = (self._subscription.turbine_key or "").lower()
            names = [fields[key] for key in NAME_KEYS if key in fields and key != taken]
        for name in names:
            if (type(name) is str and name) or (type(name) is int and abs(name) < 1e20):
                return str(name)[: MAX_NAME_LENGTH + 1]
        return None

    def read(self, node: dict[str, Any], fields: dict[str, Any]) -> Item:
        settings = self._subscription
        key = settings.value_key
        value = find(node, key) if key else first(fields, VALUE_KEYS)
        if type(value) is dict:  # An OPC UA DataValue, as Azure's OPC Publisher sends.
            inner = plain(value)
            fields = {name: one for name, one in fields.items() if name not in TIME_KEYS} | inner
            if (stamp := first(inner, _DATA_VALUE_TIMES)) is not MISSING:
                fields["time"] = stamp
            elif first(inner, TIME_KEYS) is MISSING:
                fields = plain(node) | inner
            value = first(inner, (*VALUE_KEYS, "body"))
            if type(value) is dict:
                value = first(plain(value), ("body", "value"))
        stamp = find(node, settings.time_key) if settings.time_key else first(fields, TIME_KEYS)
        good = self.quality.passes(node if self.quality.key else fields)
        if value is MISSING:
            # An item that could not be read has an error or a bad quality in place of its value.
            failed = fields.get("error") or not good
            lone = fields.keys() - {"value"} <= _ITEM_KEYS or "nodeid" in fields
            return Item(None if failed and lone else MISSING, stamp)
        return Item(value if good else None, stamp)


class Places:
    """For a config that takes items by their place in a list, as in `vals.7.val`.

    A place stands for the name that it held in the fullest list so far. An item that is left out
    then leaves its own place empty, and does not shift those after it.
    """

    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        self._problems = problems
        self._last_places = _last_places(subscription)
        # Another config may mean other items by the same places.
        digest = zlib.crc32(repr((subscription.topic, sorted(subscription.signals))).encode())
        self._prefix = f"places/{digest:08x}/"
        self._names: dict[str, list[str]] = {}
        self._changed: set[str] = set()
        self._bytes = 0
        self.last_place = lru_cache(256)(self._last_place)

    def arrange(self, sender: str, path: str, items: dict[str, Any]) -> dict[str, Any]:
        """From items by name, in the order sent, to items by place."""
        key = f"{sender} {path}"
        names = self._names.get(key, [])
        is_whole = len(items) > max(self.last_place(path) or 0, len(names))
        if is_whole and items.keys() >= set(names) and self._bytes < _MOST_PINNED_BYTES:
            names = self._pin(key, list(items))
            self._changed.add(key)
        if not names or len(items) >= len(names) > len(items.keys() & set(names)):
            detail = f"{quote(sender)}: the places in {quote(path)} are not certain"
            self._problems.note(Reason.UNMAPPED, f"{detail}; map its items by name under signals")
        return {str(place): items[name] for place, name in enumerate(names) if name in items}

    def changes(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        return {self._prefix + key: json.dumps(self._names[key]).encode() for key in changed}

    def restore(self, key: str, state: bytes) -> bool:
        if key.startswith(self._prefix):
            self._pin(key.removeprefix(self._prefix), TypeAdapter(list[str]).validate_json(state))
        return key.startswith(self._prefix)

    def _pin(self, key: str, names: list[str]) -> list[str]:
        self._bytes += sum(len(name) + 60 for name in (key, *names))
        self._names[key] = names
        return names

    def _last_place(self, path: str) -> int | None:
        """None unless the config reads the list at `path` by place."""
        places = (last for pattern, last in self._last_places if re.fullmatch(pattern, path))
        return max(places, default=None)


def _last_places(subscription: Subscription) -> list[tuple[str, int]]:
    """An expression for the path of each list that the config counts into, and how far."""
    pattern = subscription.tag_pattern or "{tag}"
    numbered = any(name.isdecimal() for name in subscription.turbines)
    found = set()
    for tag in (pattern, *(pattern.replace("{tag}", tag) for tag in subscription.signals)):
        parts = tag.split(".")
        for at, part in enumerate(parts[1:-1], 1):
            if part.isdecimal() or part == "*" or (numbered and part == "{turbine}"):
                pieces = re.split(r"\*|\{\w+\}", ".".join(parts[:at]))
                expression = "(?is)" + ".*".join(map(re.escape, pieces))
                found.add((expression, int(part) if part.isdecimal() else 0))
    return sorted(found)
