"""One subscription at work: a message in, values by turbine, time and signal out."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from windvigil.contract.topics import unescape
from windvigil.ingest.formats import make_decoder
from windvigil.ingest.formats.base import Reading
from windvigil.ingest.mapping import TagMap, Target, Targets, TurbineInputs
from windvigil.ingest.number_text import AmbiguousNumber, NumberReader
from windvigil.ingest.patterns import compile_topic
from windvigil.ingest.problems import MAX_PAYLOAD_BYTES, Problems, Reason, Refused, quote
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.timestamps import TimeReader, from_arrival
from windvigil.ingest.windows.rules import SHORTEST_ROW_STEP_MS
from windvigil.signals import describe_signal

_TOPICS_REMEMBERED = 2048


class Frame(NamedTuple):
    """One turbine's values at one time, in the signals' own units. NaN is bad quality."""

    time: int
    turbine: str
    values: dict[str, float]
    ends: bool
    historical: bool


_Frames = dict[tuple[str, int, bool, bool], Frame]


class Source:
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        self.subscription = subscription
        self.holds = subscription.holds
        self.rules = subscription.rules
        self.decoder = make_decoder(subscription, problems)
        self.on_values: Callable[[Mapping[str, object], Targets], None] | None = None
        self._problems = problems
        self._heard = compile_topic(subscription.heard_topic)
        self._topic = compile_topic(subscription.topic)
        self._times = TimeReader(subscription.time_unit, subscription.timezone)
        self._by_arrival = subscription.clock == "arrival"
        self._names_in = lru_cache(_TOPICS_REMEMBERED)(self._parse_topic)
        self._numbers = NumberReader(subscription.decimal)
        self.decoder.needed_by = self._needed_by
        self.set_turbines({})

    def set_turbines(self, turbines: Mapping[str, TurbineInputs]) -> None:
        self._turbines = turbines
        self._tags = TagMap(self.subscription, turbines)

    def hears(self, topic: str) -> bool:
        return self._names_in(topic) is not None or self._heard.fullmatch(topic) is not None

    def read(self, topic: str, payload: bytes, retained: bool, arrival: float) -> list[Frame]:
        """Deaths first, then in order of time. Whatever cannot be used is noted as a problem."""
        try:
            if len(payload) > MAX_PAYLOAD_BYTES:
                raise Refused(Reason.OVERSIZED, f"over {MAX_PAYLOAD_BYTES:,} bytes; send less")
            readings = self.decoder.decode(topic, payload)
        except Refused as refusal:
            self._refuse(topic, refusal)
            return []
        if retained:
            self.decoder.on_retained(topic)
        frames: _Frames = {}
        for reading in readings:
            try:
                self._map(reading.topic or topic, reading, retained, arrival, frames)
            except Refused as refusal:
                self._refuse(topic, refusal)
        if len(frames) < 2:
            return [*frames.values()]
        in_order = sorted(frames.values(), key=lambda frame: (not frame.ends, frame.time))
        return _join_parts(in_order) if self.holds == "rows" else in_order

    def _map(
        self,
        topic: str,
        reading: Reading,
        retained: bool,
        arrival: float,
        frames: _Frames,
    ) -> None:
        if (names := self._names_in(topic)) is None:
            return
        turbine, topic_tag = names
        if self.subscription.turbine_key:
            turbine = self._turbine_named_in(reading)
        _, values, _, _, ends, historical = reading
        if topic_tag is not None:
            values = {topic_tag: values[topic]}
        targets = self._tags.targets(turbine)
        if self.on_values and not ends:
            self.on_values(values, targets)
        time = self._time_of(reading, retained, arrival)
        current, mapped = None, {}
        for tag, value in values.items():
            turbine, signal, scale, offset = targets[tag]
            if turbine != current:
                if turbine is None:
                    continue
                current = turbine
                key = turbine, time, ends, historical
                if (frame := frames.get(key)) is None:
                    frame = frames[key] = Frame(time, turbine, {}, ends, historical)
                mapped = frame.values
            if signal is None:
                continue
            if (type(value) is float or type(value) is int) and -1e100 < value < 1e100:
                mapped[signal] = value * scale + offset
            else:
                mapped[signal] = math.nan if ends else self._coerce(value, targets[tag])

    def _coerce(self, value: object, target: Target) -> float:
        turbine, signal, scale, offset = target
        number, advice = math.nan, ""
        if type(value) is bool and not describe_signal(signal or "").unit:
            number = float(value)
        elif type(value) is str and len(value) < 64:
            try:
                number = self._numbers.read(value, turbine)
            except AmbiguousNumber:
                advice = ', which could be read two ways; set decimal to "comma" or "point"'
            except ValueError:
                pass
        if abs(number) < 1e100:
            return number * scale + offset
        what = "null or of bad quality" if value is None else quote(value) + advice
        self._problems.note(Reason.BAD_VALUE, f"{signal} is {what}", turbine)
        return math.nan

    def _time_of(self, reading: Reading, retained: bool, arrival: float) -> int:
        if reading.ends:
            return reading.stamp if type(reading.stamp) is int and not self._by_arrival else 0
        if reading.stamp is not None and not self._by_arrival:
            return self._times.milliseconds(reading.stamp)
        if retained:
            raise Refused(Reason.STALE_RETAINED, "a retained value without a time has no known age")
        key = self.subscription.time_key
        if (key or self.subscription.format == "json") and not self._by_arrival:
            advice = 'set time_key, or clock = "arrival"'
            raise Refused(Reason.BAD_TIME, f'no "{key or "time"}"; {advice}')
        return from_arrival(arrival)

    def _needed_by(self, topic: str, tag: str | None) -> str | None:
        if (names := self._names_in(topic)) is None:
            return None
        if tag is not None:
            turbine, signal, _, _ = self._tags.targets(names[0])[tag]
            return turbine if signal else None
        if names[0] is None:  # Its tags would tell, so it may be any.
            return "" if self._turbines else None
        return name if (name := self._tags.rename(names[0])) in self._turbines else None

    def _turbine_named_in(self, reading: Reading) -> str:
        name = reading.turbine
        if type(name) is str or (type(name) is int and abs(name) < 1e20):
            return str(name)
        key = quote(self.subscription.turbine_key)
        raise Refused(Reason.JUNK, f"no turbine name under {key}; check turbine_key")

    def _parse_topic(self, topic: str) -> tuple[str | None, str | None] | None:
        """The turbine and the tag, where the topic or the config gives them."""
        if not (match := self._topic.fullmatch(topic)):
            return None
        names = match.groupdict()
        turbine = unescape(names["turbine"]) if "turbine" in names else self.subscription.turbine
        return turbine, names.get("tag")

    def _refuse(self, topic: str, refusal: Refused) -> None:
        turbine = (self._names_in(topic) or (None, None))[0]
        turbine = turbine and self._tags.rename(turbine)
        known = turbine if turbine in self._turbines else None
        self._problems.note(refusal.reason, f"{quote(topic)}: {refusal}", known)


def _join_parts(frames: list[Frame]) -> list[Frame]:
    """The items of one row may each have their own time, a moment apart."""
    joined: list[Frame] = []
    latest: dict[str, Frame] = {}
    filled = {frame.turbine for frame in frames if frame.values}
    for frame in frames:
        row = latest.get(frame.turbine)
        if frame.ends:
            joined.append(frame)
        elif not frame.values and frame.turbine in filled:
            continue  # Their envelope.
        elif (
            row
            and frame.time - row.time < SHORTEST_ROW_STEP_MS
            and row.values.keys().isdisjoint(frame.values)
        ):
            row.values.update(frame.values)
        else:
            joined.append(frame)
            latest[frame.turbine] = frame
    return joined
