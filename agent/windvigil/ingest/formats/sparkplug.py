"""Sparkplug B: births declare names, aliases and types; data follows on change, until a death."""

from itertools import islice
from typing import Any

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, Reading, check_count
from windvigil.ingest.formats.quality import Quality
from windvigil.ingest.formats.sparkplug_metrics import (
    BOOLEAN,
    DATA_SET,
    Birth,
    named_metrics,
    rows_of,
    value_of,
)
from windvigil.ingest.formats.sparkplug_node import Continuity, Node
from windvigil.ingest.formats.sparkplug_schema import Payload, parse_payload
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

_BIRTH, _NODE = TypeAdapter(Birth), TypeAdapter(Node)
_BIRTH_KEY, _NODE_KEY = "sparkplug/", "sequence/"
_TYPES = frozenset({"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"})
_REBIRTH_INTERVAL_SECONDS = 60


class SparkplugDecoder(Decoder):
    """A sender is `group/node` or `group/node/device`."""

    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._heard = compile_topic(subscription.heard_topic)
        self._quality = Quality(subscription)
        self._births: dict[str, Birth] = {}
        self._birth_bytes = 0
        self._changed: set[str] = set()
        self._nodes: dict[str, Node] = {}
        self._changed_nodes: set[str] = set()
        self._unreadable: set[str] = set()  # Senders of needed data that only a birth can explain.
        self._asked_at: dict[str, float] = {}
        self._now = 0.0
        self._requests: list[tuple[str, bytes]] = []

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        if not (parts := _parts_of(topic)):
            return []  # Commands, and the state of host applications.
        kind, node, sender = parts
        message = parse_payload(payload)
        if kind == "NDEATH":
            session = self._births[node].session if node in self._births else None
            # The will of an earlier connection can arrive after the birth of the next. After an
            # interruption, though, it may be that of a later one.
            is_stale = session is not None and _session_of(message) not in (None, session)
            is_stale = is_stale and not self._node(node).interrupted
            return [] if is_stale else self._bury(node, message.timestamp)
        if (endings := self._follow_sequence(node, kind, message)) is None:
            return []
        if kind == "DDEATH":
            return endings + self._bury(sender, message.timestamp)
        if kind.endswith("BIRTH"):
            return endings + self._welcome(node, sender, message)
        return endings + self._data(node, sender, message)

    def tick(self, now: float) -> None:
        self._now = now

    def on_interruption(self) -> None:
        for node in {_node_of(sender) for sender in self._births}:
            self._node(node).interrupted = True

    def on_retained(self, topic: str) -> None:
        if (parts := _parts_of(topic)) and parts[0].endswith("BIRTH"):
            self._node(parts[1]).birth_is_latest = True

    def awaited_births(self) -> list[str]:
        stale = (sender for sender, birth in self._births.items() if birth.stale)
        return [_node_of(sender) for sender in (*stale, *self._unreadable)]

    def take_requests(self) -> list[tuple[str, bytes]]:
        requests, self._requests = self._requests, []
        return requests

    def changes(self) -> dict[str, bytes | None]:
        changes: dict[str, bytes | None] = {}
        for sender in self._changed:
            birth = self._births.get(sender)
            changes[_BIRTH_KEY + sender] = _BIRTH.dump_json(birth) if birth else None
        for name in self._changed_nodes:
            node = self._nodes.get(name)
            changes[_NODE_KEY + name] = _NODE.dump_json(node) if node else None
        self._changed, self._changed_nodes = set(), set()
        return changes

    def restore(self, key: str, state: bytes) -> bool:
        kind, _, sender = key.partition("/")
        if f"{kind}/" not in (_BIRTH_KEY, _NODE_KEY):
            return False
        if not self._heard.fullmatch(_topic_of(sender, "DATA")):
            return False
        if key.startswith(_NODE_KEY):
            self._nodes[sender] = _NODE.validate_json(state)
        else:
            self._births[sender] = _BIRTH.validate_json(state)
            self._birth_bytes += self._births[sender].size()
        self._nodes.setdefault(_node_of(sender), Node()).interrupted = True
        return True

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
        values = {name: value_of(one, one.datatype, self._quality) for name, one in metrics}
        self._node(node).live_time = stamp or 0
        tables = [(name, one, stamp) for name, one in metrics if one.HasField("dataset_value")]
        return [*endings, Reading(stamp, values), *self._tables(sender, birth, tables)]

    def _data(self, node: str, sender: str, message: Any) -> list[Reading]:
        birth, state = self._births.get(sender) or Birth(), self._node(node)
        by_time: dict[tuple[int, bool], dict[str, object]] = {}
        tables = []
        oldest = state.live_time - self.subscription.rules.lateness_ms
        unknown = backfilled = 0
        for name, metric in _listed(message, birth):
            stamp = metric.timestamp or message.timestamp
            datatype = metric.datatype or birth.datatypes.get(name or "", 0)
            is_history = metric.is_historical and stamp < oldest
            if name is None or (not datatype and _is_integer(metric)):
                unknown += 1
            elif metric.HasField("dataset_value"):
                tables.append((name, metric, stamp or None))
            elif is_history and stamp < state.outage_from:
                backfilled += 1
            else:
                value = value_of(metric, datatype, self._quality)
                by_time.setdefault((stamp, is_history), {})[name] = value
                if not metric.is_historical:
                    state.outage_from = state.outage_from or state.live_time
                    state.live_time = stamp
        if backfilled:
            detail = f"{quote(sender)}: historical values came after newer ones"
            self.problems.note(Reason.LATE_SAMPLE, detail, count=backfilled)
        readings = [
            Reading(stamp or None, values, historical=is_history)
            for (stamp, is_history), values in by_time.items()
        ]
        readings += self._tables(sender, birth, tables)
        if birth.stale:
            birth.stale -= {tag for one in readings if not one.historical for tag in one.values}
            self._changed.add(sender)
        if unknown:
            self._note_unreadable(sender)
        if unknown or birth.stale or sender not in self._births:
            self._ask_for_rebirth(node, message.timestamp)
        return readings

    def _tables(
        self, sender: str, birth: Birth, tables: list[tuple[str, Any, int | None]]
    ) -> list[Reading]:
        """A cell's tag is `metric/column`, and also just `column` where that can mean no other."""
        if not tables:
            return []
        declared = {name for name, datatype in birth.datatypes.items() if datatype == DATA_SET}
        is_alone = len(declared | {name for name, _, _ in tables}) == 1
        readings, count = [], 0
        for name, metric, sent in tables:
            for stamp, cells in rows_of(metric, self._quality):
                check_count(count := count + (len(cells) or 1))
                values = {f"{name}/{tag}": value for tag, value in cells.items()}
                if is_alone:
                    values |= {tag: cells[tag] for tag in cells if tag not in birth.datatypes}
                readings.append(Reading(stamp or sent, values, historical=metric.is_historical))
        # A death has to end the hold of these tags too.
        topic = _topic_of(sender, "DATA")
        new = {tag for reading in readings for tag in reading.values} - birth.cells
        if sender in self._births and (new := {one for one in new if self.needed_by(topic, one)}):
            self._forget(sender).cells |= new
            self._keep(sender, birth)
        return readings

    def _note_unreadable(self, sender: str) -> None:
        turbine = self.needed_by(_topic_of(sender, "DATA"), None)
        if turbine is not None and len(self._unreadable) < MAX_SPARKPLUG_BIRTHS:
            self._unreadable.add(sender)
        cause = "its aliases are not proven" if sender in self._births else "data before its birth"
        detail = f"{quote(sender)} needs a rebirth: {cause}; restart it, or set request_rebirth"
        self.problems.note(Reason.NO_BIRTH, detail, turbine or None)

    def _bury(self, sender: str, stamp: int) -> list[Reading]:
        """Forgets a sender and its devices, and ends the hold of their values."""
        self._unreadable = {one for one in self._unreadable if not _is_under(one, sender)}
        names = [one for one in self._births if _is_under(one, sender)]
        return [_ending(name, self._forget(name), stamp) for name in names]

    def _doubt(self, node: str, stamp: int, continuity: Continuity) -> list[Reading]:
        """Ends the hold of a node's values, and drops what a missed birth may have changed."""
        endings = []
        for sender, birth in self._births.items():
            if _is_under(sender, node):
                endings.append(ending := _ending(sender, birth, stamp))
                if self.subscription.holds == "samples":
                    topic = _topic_of(sender, "DATA")
                    birth.stale = {tag for tag in ending.values if self.needed_by(topic, tag)}
                if continuity is Continuity.BROKEN:
                    birth.aliases, birth.session = {}, None
                self._changed.add(sender)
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

    def _node(self, node: str) -> Node:
        """To be changed, and so stored again."""
        if node not in self._nodes:
            if len(self._nodes) >= MAX_SPARKPLUG_BIRTHS:
                born = {_node_of(sender) for sender in self._births}
                spare = next((one for one in self._nodes if one not in born), None)
                if spare is None:
                    return Node()
                del self._nodes[spare]
                self._asked_at.pop(spare, None)
                self._changed_nodes.add(spare)
            self._nodes[node] = Node()
        self._changed_nodes.add(node)
        return self._nodes[node]

    def _follow_sequence(self, node: str, kind: str, message: Any) -> list[Reading] | None:
        """The holds that a gap before this message ends. None if the message came before."""
        state = self._node(node)
        previous, sequence = state.sequence, message.seq if message.HasField("seq") else None
        if kind == "NBIRTH":
            state.begin(sequence, message.timestamp)
            return []
        continuity = state.follow(sequence, message.timestamp)
        if continuity is Continuity.WHOLE:
            return []
        if continuity is Continuity.REPEAT:
            self.problems.note(Reason.DUPLICATE_SAMPLE, f"{quote(node)}: a message came again")
            return None
        order = "an interruption" if previous is None else f"message {previous}"
        detail = f"{quote(node)}: messages were missed after {order}"
        self.problems.note(Reason.SEQUENCE_GAP, detail)
        self._ask_for_rebirth(node, message.timestamp)
        if self.subscription.trust_births:
            return []
        return self._doubt(node, message.timestamp, continuity)

    def _ask_for_rebirth(self, node: str, sent: int) -> None:
        asked = self._asked_at.get(node)
        due = asked is None or self._now - asked >= _REBIRTH_INTERVAL_SECONDS
        if self.subscription.request_rebirth and due and node in self._nodes:
            self._asked_at[node] = self._now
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


def _parts_of(topic: str) -> tuple[str, str, str] | None:
    """The type of message, the node and the sender."""
    levels = topic.split("/")
    kind = levels[2] if len(levels) > 3 else ""
    if kind not in _TYPES or len(levels) != (4 if kind[0] == "N" else 5):
        return None
    return kind, f"{levels[1]}/{levels[3]}", "/".join([levels[1], *levels[3:]])


def _node_of(sender: str) -> str:
    return "/".join(sender.split("/")[:2])


def _is_under(sender: str, parent: str) -> bool:
    return f"{sender}/".startswith(f"{parent}/")


def _ending(sender: str, birth: Birth, stamp: int) -> Reading:
    tags = dict.fromkeys([*birth.datatypes, *birth.cells])
    return Reading(stamp, tags, topic=_topic_of(sender, "DEATH"), ends=True)
