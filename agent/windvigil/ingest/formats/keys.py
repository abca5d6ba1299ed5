"""Finds things in a sender's JSON: by a configured path, or under their usual keys."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from windvigil.ingest.problems import MAX_NAME_LENGTH

MISSING: Any = object()

# In order of preference, as `plain` spells them.
NAME_KEYS = ("name", "tagname", "tag", "displayname", "nodeid", "tagid", "id", "key", "n")
VALUE_KEYS = ("value", "v", "val")
TIME_KEYS = (
    *("time", "timestamp", "ts", "t", "sourcetimestamp", "servertimestamp", "datetime"),
    *("timestampms", "timems", "tsms", "timestamputc", "timeutc", "epoch", "epochms"),
)


def plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The same object, with `Timestamp_MS` spelt `timestampms`."""
    return {_plain(key): value for key, value in fields.items() if len(key) < 32}


def first(fields: Mapping[str, Any], keys: Iterable[str]) -> Any:
    for key in keys:
        if key in fields:
            return fields[key]
    return MISSING


def find(node: Any, path: str) -> Any:
    """`meta.ts` or `vals.0.ts`. A key may hold dots itself, and its letter case may differ."""
    if type(node) is list:
        head, dot, rest = path.partition(".")
        if not head.isdecimal() or int(head) >= len(node):
            return MISSING
        return find(node[int(head)], rest) if dot else node[int(head)]
    if type(node) is not dict:
        return MISSING
    if path in node:
        return node[path]
    wanted = path.lower()
    for key, child in node.items():
        name = key[: MAX_NAME_LENGTH + 1].lower()
        if name == wanted:
            return child
        if wanted.startswith(name + "."):
            found = find(child, path[len(key) + 1 :])
            if found is not MISSING:
                return found
    return MISSING


@lru_cache(1024)
def _plain(key: str) -> str:
    return "".join(filter(str.isalnum, key)).lower()
