"""One gateway's topics under `cmd/`."""

from typing import NamedTuple

from windvigil.contract.topics import command_topic


class Channels(NamedTuple):
    """With None for a name, or without an id, the result is a subscription filter."""

    site: str | None
    gateway: str | None

    def order(self, order_id: str = "+") -> str:
        return command_topic(*self, "order", order_id)

    def upload(self, order_id: str = "+") -> str:
        return command_topic(*self, "upload", order_id)

    def chunk(self, order_id: str, index: int) -> str:
        return command_topic(*self, "chunk", order_id, str(index))

    def result(self) -> str:
        return command_topic(*self, "result")

    def feedback(self, entry_id: str = "+") -> str:
        return command_topic(*self, "feedback", entry_id)
