"""Where orders come in and answers go out. It admits an order to the ledger, or says why not."""

import contextlib
import logging
import time
from dataclasses import dataclass, field

from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import Order, Result
from windvigil.contract.signed_file import RESULT_SUFFIX, SUFFIX, read_sealed_order
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.extensions.interface import Host
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.ledger import Answer, Ledger, Pending
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.trust import TrustedKeys, order_id
from windvigil.mqtt.connecting import Message
from windvigil.store.durable import write_durably

log = logging.getLogger(__name__)

MOST_FREE_ANSWERS = 20
_SECONDS_PER_FREE_ANSWER = 60.0
_WORTH_A_SECOND_ATTEMPT = ("missing_chunk", "hash")


@dataclass(slots=True)
class _Allowance:
    """Anyone who can publish can provoke an answer, which costs flash and uplink."""

    left: float = MOST_FREE_ANSWERS
    at: float = field(default_factory=time.monotonic)

    def take(self) -> bool:
        now = time.monotonic()
        self.left = min(self.left + (now - self.at) / _SECONDS_PER_FREE_ANSWER, MOST_FREE_ANSWERS)
        self.at, granted = now, self.left >= 1
        self.left -= granted
        return granted


class Inbox:
    def __init__(self, host: Host, settings: FleetSettings, ledger: Ledger) -> None:
        self._host, self._settings, self._ledger = host, settings, ledger
        self.keys = TrustedKeys(host.config.trust)
        ledger.trusted = self.keys.ids
        self.channels = Channels(host.config.site, host.config.gateway)
        self._inbox = Folder(host.config.state_dir).inbox
        # Apart, so that junk cannot use up the answers to an operator who asks again.
        self._for_junk, self._for_repeats = _Allowance(), _Allowance()
        self._answered_files: dict[str, Result] = {}

    def receive(self, message: Message) -> bool:
        """Whether it added to the ledger."""
        return bool(message.payload) and self._consider(message.payload, message.topic, None)

    def look_in_inbox(self) -> bool:
        known = {pending.inbox_file for pending in self._ledger.pending} | {*self._answered_files}
        added = False
        with contextlib.suppress(OSError):
            for path in sorted(self._inbox.iterdir()):
                if path.suffix == SUFFIX and path.name not in known:
                    added |= self._consider(read_sealed_order(path), None, path.name)
        return added

    def answer(self, pending: Pending, outcome: Refusal | str) -> None:
        self._ledger.record(pending, outcome.reason if isinstance(outcome, Refusal) else None)
        result = self._result(pending.id, pending.order, outcome, pending.attempt)
        topic = None if pending.inbox_file else self.channels.order(pending.id)
        self._send(result, topic, pending.inbox_file)

    def hand_back_files(self) -> None:
        """Only once their results are committed."""
        for name, result in list(self._answered_files.items()):
            path = self._inbox / name
            write_durably(path.with_suffix(RESULT_SUFFIX), result.model_dump_json().encode())
            path.unlink(missing_ok=True)
            del self._answered_files[name]

    def _consider(self, payload: bytes, topic: str | None, file: str | None) -> bool:
        name, order, attempt = order_id(payload), None, 1
        try:
            key, order = self.keys.open(payload, self._settings.most_bundle_bytes)
            self._check_address(order)
            if any(pending.id == name for pending in self._ledger.pending):
                return False
            answer = self._ledger.answers.get(name)
            if answer is None or _may_try_again(answer, from_file=file is not None):
                attempt += answer.attempt if answer else 0
                self._ledger.admit(
                    Pending(id=name, key=key, order=order, inbox_file=file, attempt=attempt)
                )
                return True
            attempt = answer.attempt
            outcome: Refusal | str = self._repeat(order, answer)
        except Refusal as refusal:
            outcome = refusal
        if file or (self._for_repeats if order else self._for_junk).take():
            in_use = {self.channels.order(pending.id) for pending in self._ledger.pending}
            result = self._result(name, order, outcome, attempt)
            self._send(result, None if topic in in_use else topic, file)
        return False

    def _check_address(self, order: Order) -> None:
        site, gateway = self.channels
        if order.site != site or (order.gateways is not None and gateway not in order.gateways):
            whom = f"gateway {', '.join(order.gateways)}" if order.gateways else "the gateways"
            raise Refusal(
                "address",
                f"The order is addressed to {whom} of site {order.site}. "
                f"This is gateway {gateway} of site {site}.",
            )

    def _repeat(self, order: Order, answer: Answer) -> Refusal | str:
        """The same answer again, for as long as it is true."""
        if answer.reason:
            return Refusal(answer.reason, f"The order was refused before ({answer.reason}).")
        self._ledger.check_is_current(order)
        bundle = self._host.bundle
        if order.action.type == "push" and (not bundle or bundle.id != order.action.bundle):
            return Refusal("replayed", "The order was carried out before. Issue it again.")
        return "The order was carried out before; nothing has changed."

    def _result(
        self, name: str, order: Order | None, outcome: Refusal | str, attempt: int
    ) -> Result:
        refusal = outcome if isinstance(outcome, Refusal) else None
        return Result(
            order=name,
            action=order.action.type if order else None,
            status="refused" if refusal else "done",
            reason=refusal.reason if refusal else None,
            text=str(outcome),
            bundle=self._host.bundle.id if self._host.bundle else None,
            attempt=attempt,
        )

    def _send(self, result: Result, order_topic: str | None, file: str | None) -> None:
        level = logging.WARNING if result.reason else logging.INFO
        log.log(level, "Order %s %s: %s", result.order, result.status, result.text)
        # Before the result, which may bring the order anew. A long topic is not one of ours.
        if order_topic and len(order_topic) <= len(self.channels.order(result.order)):
            self._host.publish(order_topic, b"", retain=True)
        self._host.publish(self.channels.result(), result.model_dump_json().encode(), retain=True)
        if file:
            self._answered_files[file] = result


def _may_try_again(answer: Answer, *, from_file: bool) -> bool:
    if from_file:  # Whoever stands at the gateway may have freed its disk, or copied it anew.
        return answer.reason is not None
    return answer.reason in _WORTH_A_SECOND_ATTEMPT and answer.attempt == 1
