"""One value a topic: a bare number, or a small JSON object around one."""

from typing import Any

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, Reading, validated
from windvigil.ingest.formats.items import ItemReader
from windvigil.ingest.formats.keys import MISSING, plain
from windvigil.ingest.problems import Problems, Reason, quote
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.timestamps import path_of_a_time

_JSON = TypeAdapter[Any](Any)


class ValueDecoder(Decoder):
    """The tag is the whole topic, unless the topic pattern picks out a {tag}."""

    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._items = ItemReader(subscription)
        self._guesses_time = subscription.clock == "sample" and not subscription.time_key

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        if not payload:  # How a retained value is withdrawn.
            return []
        if not payload[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            # Text stays text: it is no fault in a tag that nothing reads.
            text = payload[:128].decode(errors="replace").strip(' \t\r\n\0"')
            flag = {"true": True, "false": False}.get(text.lower())
            return [Reading(None, {topic: self._number(text) if flag is None else flag})]
        node = validated(_JSON, payload, "JSON")
        value, stamp = self._items.read(node, plain(node))
        if stamp is MISSING and self._guesses_time and (path := path_of_a_time(node)):
            detail = f"{quote(topic)}: timed by its arrival, though {quote(path)} looks like a time"
            self.problems.note(Reason.UNREAD_TIME, f'{detail}; set time_key, or clock = "arrival"')
        value = None if value is MISSING else value
        return [Reading(None if stamp is MISSING else stamp, {topic: value})]

    def _number(self, text: str) -> float | str:
        try:
            return float(text) if len(text) < 64 and self.subscription.decimal != "comma" else text
        except ValueError:
            return text
