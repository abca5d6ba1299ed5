"""One gateway's topics under `cmd/`."""

from typing import NamedTuple

from windvigil.contract.orders import Levels
from windvigil.contract.topics import PROBE, command_topic


class Channels(NamedTuple):
    """With None for a name, or without an id, the result is a subscription filter."""

    site: str | None
    gateway: str | None

    def order(self, order_id: str = "+") -> str:
        return command_topic(*self, "order", order_id)

    def upload(self, order_id: str = "+") -> str:
        return command_topic(*self, "upload", order_id)

    def chunk(self, order_id: str, index: int, levels: Levels) -> str:
        return self.any_chunk(f"{order_id}{'-' if levels == 8 else '/'}{index}")

    def any_chunk(self, name: str) -> str:
        return command_topic(*self, "chunk", name)

    def check(self) -> str:
        return command_topic(*self, "check", PROBE)

    def result(self) -> str:
        return command_topic(*self, "result")

    def feedback(self, entry_id: str = "+") -> str:
        return command_topic(*self, "feedback", entry_id)
