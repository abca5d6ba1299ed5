"""Sparkplug B: births declare names, aliases and types; data follows on change, until a death."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

from google.protobuf.message import DecodeError
from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, Reading, check_count
from windvigil.ingest.formats.sparkplug_metrics import BOOLEAN, Birth, named_metrics, value_of
from windvigil.ingest.formats.sparkplug_schema import Payload
from windvigil.ingest.patterns import compile_topic
from windvigil.ingest.problems import (
    MAX_SPARKPLUG_BIRTHS,
    MAX_SPARKPLUG_NAME_BYTES,
    MAX_VALUES,
    Problems,
    Reason,
    Refused,
    quote,
)
from windvigil.ingest.subscription import Subscription

_BIRTH = TypeAdapter(Birth)
_KEY = "sparkplug/"
_TYPES = frozenset({"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"})
_REBIRTH_INTERVAL_SECONDS = 60


@dataclass(slots=True)
class _Node:
    """What is known of a node since the agent started."""

    sequence: int | None = None
    live_time: int = 0
    asked_at: float | None = None


class SparkplugDecoder(Decoder):
    """A sender is `group/node` or `group/node/device`."""

    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._heard = compile_topic(subscription.heard_topic)
        self._births: dict[str, Birth] = {}
        self._birth_bytes = 0
        self._changed: set[str] = set()
        self._nodes: dict[str, _Node] = {}
        self._now = 0.0
        self._requests: list[tuple[str, bytes]] = []

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        levels = topic.split("/")
        kind = levels[2] if len(levels) > 3 else ""
        if kind not in _TYPES or len(levels) != (4 if kind[0] == "N" else 5):
            return []  # Commands, and the state of host applications.
        # Every repeated field starts with one of these bytes, and parsing multiplies its size.
        check_count(sum(map(payload.count, b"\x0a\x12\x8a\x92")) // 6)
        try:
            message = Payload.FromString(payload)
        except (DecodeError, RecursionError):
            raise Refused(Reason.JUNK, "not a Sparkplug B payload") from None
        node, sender = f"{levels[1]}/{levels[3]}", "/".join([levels[1], *levels[3:]])
        if kind == "NDEATH":
            session = self._births[node].session if node in self._births else None
            # The will of an earlier connection can arrive after the birth of the next.
            is_stale = session is not None and _session_of(message) not in (None, session)
            return [] if is_stale else self._bury(node, message.timestamp)
        self._follow_sequence(node, kind, message)
        if kind == "DDEATH":
            return self._bury(sender, message.timestamp)
        if kind.endswith("BIRTH"):
            return self._welcome(node, sender, message)
        return self._data(node, sender, message)

    def tick(self, now: float) -> None:
        self._now = now

    def take_requests(self) -> list[tuple[str, bytes]]:
        requests, self._requests = self._requests, []
        return requests

    def changes(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        return {
            _KEY + sender: _BIRTH.dump_json(self._births[sender])
            if sender in self._births
            else None
            for sender in changed
        }

    def restore(self, key: str, state: bytes) -> bool:
        sender = key.removeprefix(_KEY)
        if key.startswith(_KEY) and self._heard.fullmatch(_topic_of(sender, "DATA")):
            self._births[sender] = _BIRTH.validate_json(state)
            self._birth_bytes += self._births[sender].size()
            return True
        return False

    def _welcome(self, node: str, sender: str, message: Any) -> list[Reading]:
        birth = Birth(session=_session_of(message))
        metrics = [(name, one) for name, one in _listed(message, birth) if name is not None]
        for name, metric in metrics:
            birth.datatypes[name] = metric.datatype
            if metric.HasField("alias"):
                birth.aliases[metric.alias] = name
        # A birth voids all that the sender and its devices declared before.
        endings = self._bury(sender, message.timestamp)
        self._keep(sender, birth)
        if self.subscription.holds != "samples":
            return self._data(node, sender, message)
        # A metric is stamped with its last change, but all of them are current as of the newest.
        stamps = [metric.timestamp for name, metric in metrics if name != "bdSeq"]
        sent = message.timestamp
        latest = sent + self.subscription.rules.lateness_ms if sent else float("inf")
        stamp = max((one for one in stamps if one <= latest), default=0) or sent or None
        values = {name: value_of(metric, metric.datatype) for name, metric in metrics}
        self._node(node).live_time = stamp or 0
        return [*endings, Reading(stamp, values)]

    def _data(self, node: str, sender: str, message: Any) -> list[Reading]:
        birth, state = self._births.get(sender) or Birth(), self._node(node)
        by_time: dict[int, dict[str, object]] = {}
        oldest = state.live_time - self.subscription.rules.lateness_ms
        unknown = backfilled = 0
        for name, metric in _listed(message, birth):
            stamp = metric.timestamp or message.timestamp
            datatype = metric.datatype or birth.datatypes.get(name or "", 0)
            if name is None or (not datatype and _is_integer(metric)):
                unknown += 1
            elif metric.is_historical and stamp < oldest:
                backfilled += 1
            else:
                by_time.setdefault(stamp, {})[name] = value_of(metric, datatype)
                if not metric.is_historical:
                    state.live_time = stamp
        if backfilled:
            detail = f"{quote(sender)}: historical values came after newer ones"
            self.problems.note(Reason.LATE_SAMPLE, detail, count=backfilled)
        if unknown:
            detail = f"{quote(sender)}: data before its birth; restart it, or set request_rebirth"
            self.problems.note(Reason.NO_BIRTH, detail)
        if unknown or sender not in self._births:
            self._ask_for_rebirth(node, message.timestamp)
        return [Reading(stamp or None, values) for stamp, values in by_time.items()]

    def _bury(self, sender: str, stamp: int) -> list[Reading]:
        """Forgets a sender and its devices, and ends the hold of their values."""
        endings = []
        for name in [one for one in self._births if f"{one}/".startswith(f"{sender}/")]:
            tags = dict.fromkeys(self._forget(name).datatypes)
            endings.append(Reading(stamp, tags, topic=_topic_of(name, "DEATH"), ends=True))
        return endings

    def _keep(self, sender: str, birth: Birth) -> None:
        size = birth.size()
        if (
            len(self._births) >= MAX_SPARKPLUG_BIRTHS
            or self._birth_bytes + size > MAX_SPARKPLUG_NAME_BYTES
        ):
            # Those already known keep their place: a flood of births must not blind a turbine.
            raise Refused(Reason.OVERSIZED, "too many Sparkplug births to keep; narrow the topic")
        self._births[sender] = birth
        self._birth_bytes += size
        self._changed.add(sender)

    def _forget(self, sender: str) -> Birth:
        birth = self._births.pop(sender)
        self._birth_bytes -= birth.size()
        self._changed.add(sender)
        return birth

    def _node(self, node: str) -> _Node:
        if node not in self._nodes and len(self._nodes) >= MAX_SPARKPLUG_BIRTHS:
            del self._nodes[next(iter(self._nodes))]
        return self._nodes.setdefault(node, _Node())

    def _follow_sequence(self, node: str, kind: str, message: Any) -> None:
        if not message.HasField("seq"):
            return
        state = self._node(node)
        previous, state.sequence = state.sequence, message.seq
        if kind == "NBIRTH" or (previous is not None and message.seq == (previous + 1) % 256):
            return
        if previous is not None:
            detail = f"{quote(node)}: message {message.seq} came after {previous}"
            self.problems.note(Reason.SEQUENCE_GAP, detail)
        self._ask_for_rebirth(
            node, message.timestamp
        )  # Changes were missed, if only while the agent was down.

    def _ask_for_rebirth(self, node: str, sent: int) -> None:
        state = self._node(node)
        asked = state.asked_at
        due = asked is None or self._now - asked >= _REBIRTH_INTERVAL_SECONDS
        if self.subscription.request_rebirth and due:
            state.asked_at = self._now
            command = Payload(timestamp=sent)
            command.metrics.add(name=b"Node Control/Rebirth", datatype=BOOLEAN, boolean_value=True)
            self._requests.append((_topic_of(node, "CMD"), command.SerializeToString()))


def _listed(message: Any, birth: Birth) -> list[tuple[str | None, Any]]:
    metrics = list(islice(named_metrics(message.metrics, birth), MAX_VALUES + 1))
    check_count(len(metrics))
    return metrics


def _is_integer(metric: Any) -> bool:
    return metric.WhichOneof("value") in ("int_value", "long_value")


def _session_of(message: Any) -> int | None:
    check_count(len(message.metrics))
    sessions = (one.long_value or one.int_value for one in message.metrics if one.name == b"bdSeq")
    return next(sessions, None)


def _topic_of(sender: str, kind: str) -> str:
    group, _, rest = sender.partition("/")
    return f"spBv1.0/{group}/{'D' if '/' in rest else 'N'}{kind}/{rest}"
