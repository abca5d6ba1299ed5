"""The interface that every payload format implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import FailFast, TypeAdapter, ValidationError

from windvigil.ingest.problems import MAX_VALUES, Problems, Reason, Refused, quote
from windvigil.ingest.subscription import Subscription

T = TypeVar("T")
Stamp = int | float | str | None
# Pydantic would otherwise build an error for every bad item: 120 MB from a 300 kB message.
ListOf = Annotated[list[T], FailFast()]


class Reading(NamedTuple):
    """Values that share a time, as the sender wrote them. None is a value of bad quality."""

    stamp: object  # None when the message gives no time.
    values: dict[str, Any]
    turbine: object = None  # What the message holds under the subscription's `turbine_key`.
    topic: str | None = None  # When it speaks for another topic, as a node's death does.
    ends: bool = False  # Not a sample: these tags are unknown from now on. The stamp is in ms.
    historical: bool = False  # Kept during an outage, and sent after newer values.


class Decoder(ABC):
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        self.subscription = subscription
        self.problems = problems
        # The bundle's turbine that needs a topic's tag, or with None any of its tags.
        self.needed_by: Callable[[str, str | None], str | None] = lambda _topic, _tag: None

    @abstractmethod
    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        """Raises Refused, and nothing else, whatever the bytes."""

    def tick(self, now: float) -> None:
        """Tells a decoder that has timers the monotonic time."""
        return

    def on_interruption(self) -> None:
        """Messages may have been missed, because the agent or its connection was down."""
        return

    def on_retained(self, topic: str) -> None:
        """The message just decoded was a retained one."""
        return

    def awaited_births(self) -> list[str]:
        """The senders that have to declare their tags again before all of them can be read."""
        return []

    def take_requests(self) -> list[tuple[str, bytes]]:
        """Topics and payloads that it wants published to its source."""
        return []

    def changes(self) -> dict[str, bytes | None]:
        """What it has to remember across a restart, where that changed since the last call."""
        return {}

    def restore(self, key: str, state: bytes) -> bool:
        """Whether the key was its own. Raises ValueError if it is, but cannot be read."""
        return False


def validated(adapter: TypeAdapter[T], payload: bytes, expected: str) -> T:
    """Parses JSON of a known shape."""
    # Counted before parsing, because a parsed value takes a hundred times its bytes.
    if len(payload) > 2 * MAX_VALUES:
        check_count(max(payload.count(b",") // 8, payload.count(b"{") // 2, payload.count(b"[")))
    try:
        return adapter.validate_json(payload.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0"))
    except ValidationError as error:
        first = error.errors(include_input=False, include_url=False)[0]
        if "recursion limit" in first["msg"]:
            raise Refused(Reason.OVERSIZED, "the JSON is nested too deeply") from None
        place = f" at {quote('.'.join(map(str, first['loc'])))}" if first["loc"] else ""
        raise Refused(Reason.JUNK, f"not {expected}{place}: {first['msg']}") from None


def check_count(values: int) -> None:
    if values > MAX_VALUES:
        raise Refused(
            Reason.OVERSIZED,
            f"more than {MAX_VALUES:,} values in one message; send smaller batches",
        )
