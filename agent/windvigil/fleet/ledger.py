"""What a gateway remembers of its orders. It is part of the state format: keep the names."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from windvigil.contract.orders import Action, Mute, Order, Reason
from windvigil.fleet.refusal import Refusal

MOST_ANSWERS = 500
BUNDLE = "bundle"  # The subject of pushes and rollbacks.


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Kept(_Record):
    """A bundle file on the shelf."""

    id: str
    file: str


class Pending(_Record):
    id: str
    key: str
    order: Order
    inbox_file: str | None = None
    attempt: int = 1


class Answer(_Record):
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
    forgotten_through: int = 0
    # By subject, the sequence of the last order that changed it.
    latest: dict[str, int] = {}
    highest: int = 0

    mutes: list[Mute] = []
    feedback: list[str] = []

    def admit(self, pending: Pending) -> None:
        self.check_is_current(pending.order)
        self.pending = sorted([*self.pending, pending], key=lambda one: one.order.sequence)
        self.highest = max(self.highest, pending.order.sequence)

    def check_is_current(self, order: Order) -> None:
        """No clock is involved: an order is too old only if a later one has been carried out."""
        latest = max(self.latest.get(subject(order.action), 0), self.forgotten_through + 1)
        if order.sequence < latest:
            raise Refusal(
                "replayed",
                f"The order is older than one already carried out (sequence {order.sequence}, "
                f"against {latest}), so it may be a replay. If it is meant, issue it again.",
            )

    def record(self, pending: Pending, reason: Reason | None) -> None:
        sequence = pending.order.sequence
        self.pending = [other for other in self.pending if other.id != pending.id]
        self.answers[pending.id] = Answer(sequence=sequence, reason=reason, attempt=pending.attempt)
        if reason is None:
            self.latest[subject(pending.order.action)] = sequence
        if len(self.answers) > MOST_ANSWERS:
            oldest = self.answers.pop(min(self.answers, key=lambda id: self.answers[id].sequence))
            floor = self.forgotten_through = max(self.forgotten_through, oldest.sequence)
            self.latest = {name: last for name, last in self.latest.items() if last > floor}


def subject(action: Action) -> str:
    """Orders on one subject overrule each other; those on different subjects never do."""
    if action.type == "push" or action.type == "rollback":
        return BUNDLE
    if action.type == "ack":
        # A bare acknowledgement must not overrule a colleague's verdict that is still on its way.
        return repr(("ack", action.turbine, action.alarm, action.since, bool(action.verdict)))
    if action.type == "replaced":
        return repr(("replaced", action.turbine, action.component, action.time))
    return repr(("mute", action.turbine, action.component))
