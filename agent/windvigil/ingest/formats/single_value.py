"""One value a topic: a bare number, or a small JSON object around one."""

from typing import Any

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, Reading, is_good, validated
from windvigil.ingest.problems import Problems
from windvigil.ingest.subscription import Subscription

_JSON = TypeAdapter[Any](Any)
_TIME_KEYS = ("time", "timestamp", "ts", "t")


class ValueDecoder(Decoder):
    """The tag is the whole topic, unless the topic pattern picks out a {tag}."""

    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        key = subscription.time_key
        self._time_keys = (key.lower(),) if key else _TIME_KEYS

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        if not payload:  # How a retained value is withdrawn.
            return []
        if not payload[:64].lstrip().startswith(b"{"):
            # Text stays text: it is no fault in a tag that nothing reads.
            text = payload[:128].decode(errors="replace").strip(' \t\r\n\0"')
            flag = {"true": True, "false": False}.get(text.lower())
            return [Reading(None, {topic: _number(text) if flag is None else flag})]
        fields = {key.lower(): one for key, one in validated(_JSON, payload, "JSON").items()}
        stamp = next((fields[key] for key in self._time_keys if key in fields), None)
        good = is_good(fields.get("quality", fields.get("q", True)))
        return [Reading(stamp, {topic: fields.get("value", fields.get("v")) if good else None})]


def _number(text: str) -> float | str:
    try:
        return float(text) if len(text) < 64 else text
    except ValueError:
        return text
