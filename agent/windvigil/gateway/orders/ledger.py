"""What a gateway remembers of its orders. It is part of the state format: keep the names."""

import json
from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from windvigil.contract.orders import Action, Mute, Order, Reason
from windvigil.gateway.orders.refusal import Refusal

MOST_ANSWERS = 500
BUNDLE = "bundle"  # The subject of pushes and rollbacks.


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Kept(_Record):
    """A stored bundle file."""

    id: str
    file: str


class Pending(_Record):
    id: str
    key: str
    order: Order
    inbox_file: str | None = None
    attempt: int = 1


class Answer(_Record):
    key: str
    subject: str
    sequence: int
    reason: Reason | None = None  # None: it was done.
    attempt: int = 1


class Ledger(_Record):
    format: Literal[1] = 1
    active: Kept | None = None  # None: the one in the config.
    previous: Kept | None = None
    configured: str | None = None
    rolled_back: bool = False

    pending: list[Pending] = []
    answers: dict[str, Answer] = {}
    forgotten_through: dict[str, int] = {}  # By key: the sequence of its last dropped answer.

    mutes: list[Mute] = []
    feedback: list[str] = []

    # Not stored. A key that was stolen and withdrawn must not go on outranking the others.
    trusted: list[str] = Field(default=[], exclude=True)

    @property
    def highest(self) -> int:
        waiting = (one.order.sequence for one in self.pending if one.key in self.trusted)
        return max(self._floor(), *waiting, *(answer.sequence for answer in self._answers()), 0)

    def admit(self, pending: Pending) -> None:
        self.check_is_current(pending.order)
        self.pending = sorted([*self.pending, pending], key=lambda one: one.order.sequence)

    def check_is_current(self, order: Order) -> None:
        """No clock is involved: an order is too old only if a later one has been carried out."""
        own = subject(order.action)
        done = (a.sequence for a in self._answers() if a.subject == own and a.reason is None)
        if order.sequence < (latest := max([self._floor() + 1, *done])):
            raise Refusal(
                "replayed",
                f"The order is older than one already carried out (sequence {order.sequence}, "
                f"against {latest}), so it may be a replay. If it is meant, issue it again.",
            )

    def record(self, pending: Pending, reason: Reason | None) -> None:
        self.pending = [other for other in self.pending if other.id != pending.id]
        self.answers[pending.id] = Answer(
            key=pending.key,
            subject=subject(pending.order.action),
            sequence=pending.order.sequence,
            reason=reason,
            attempt=pending.attempt,
        )
        if len(self.answers) > MOST_ANSWERS:
            oldest = self.answers.pop(min(self.answers, key=lambda id: self.answers[id].sequence))
            before = self.forgotten_through.get(oldest.key, 0)
            self.forgotten_through[oldest.key] = max(before, oldest.sequence)

    def _answers(self) -> Iterator[Answer]:
        return (answer for answer in self.answers.values() if answer.key in self.trusted)

    def _floor(self) -> int:
        return max((self.forgotten_through.get(key, 0) for key in self.trusted), default=0)


def subject(action: Action) -> str:
    """Orders on one subject overrule each other; those on different subjects never do."""
    if action.type == "push" or action.type == "rollback":
        return BUNDLE
    if action.type == "ack":
        # A bare acknowledgement must not overrule a colleague's verdict that is still on its way.
        return json.dumps(["ack", action.turbine, action.alarm, action.since, bool(action.verdict)])
    if action.type == "replaced":
        return json.dumps(["replaced", action.turbine, action.component, action.time])
    return json.dumps(["mute", action.turbine, action.component])
