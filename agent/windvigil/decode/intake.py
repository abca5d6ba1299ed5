"""The one object between the gateway's loop and its messages. No socket, disk or clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.decode.formats import make_decoder
from windvigil.decode.mapping import TagMap, TurbineInputs
from windvigil.decode.patterns import compile_topic
from windvigil.decode.problems import Problem, Problems, Reason, Refused
from windvigil.decode.subscription import Subscription
from windvigil.decode.timestamps import TimeReader


@dataclass(slots=True)
class Harvest:
    """All that came of the messages and ticks since the last harvest."""

    rows: dict[str, list[Row]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    heard: set[str] = field(default_factory=set)  # The bundle's turbines that sent anything.
    state: dict[str, bytes | None] = field(default_factory=dict)  # To store; None deletes.
    requests: list[tuple[str, bytes]] = field(default_factory=list)  # To the local broker, QoS 0.


class Intake:
    def __init__(
        self,
        subscriptions: Sequence[Subscription],
        turbines: Mapping[str, TurbineInputs],
        state: Mapping[str, bytes] | None = None,
    ) -> None:
        self._problems = Problems()
        self._harvest = Harvest()
        self._sources = [
            (compile_topic(one.topic), make_decoder(one, self._problems)) for one in subscriptions
        ]
        self.topic_filters = [each for one in subscriptions for each in one.topic_filters]
        self.set_turbines(turbines)

    def set_turbines(self, turbines: Mapping[str, TurbineInputs]) -> None:
        self._maps = {name: TagMap(inputs, {}) for name, inputs in turbines.items()}

    def feed(self, topic: str, payload: bytes, retained: bool, arrival: float) -> None:
        for pattern, decoder in self._sources:
            if not (match := pattern.fullmatch(topic)):
                continue
            turbine = match["turbine"]
            if turbine not in self._maps:
                self._problems.note(Reason.UNKNOWN_TURBINE, "not in the bundle", turbine)
                continue
            try:
                for reading in decoder.decode(topic, payload):
                    values = {
                        alias.signal: value * alias.scale + alias.offset
                        for tag, value in reading.values.items()
                        if type(value) in (int, float) and (alias := self._maps[turbine].find(tag))
                    }
                    row = Row(TimeReader().milliseconds(reading.stamp) // 1000, values)
                    self._harvest.rows.setdefault(turbine, []).append(row)
                    self._harvest.heard.add(turbine)
            except Refused as refusal:
                self._problems.note(refusal.reason, str(refusal), turbine)

    def tick(self, now: float) -> None:
        for _, decoder in self._sources:
            decoder.tick(now)

    def harvest(self) -> Harvest:
        harvest, self._harvest = self._harvest, Harvest()
        harvest.problems = self._problems.take()
        return harvest
