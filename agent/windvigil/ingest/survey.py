"""What `run --check --listen` finds: topics, tags, and the signals that the bundle still lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from windvigil.ingest.mapping import Targets, TurbineInputs
from windvigil.ingest.problems import (
    MAX_NAME_LENGTH,
    MAX_PAYLOAD_BYTES,
    MAX_TOPIC_LENGTH,
    Problem,
    Problems,
    Reason,
    quote,
)
from windvigil.ingest.source import Source
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.suggestion import Heard, Suggestion, suggest
from windvigil.ingest.survey_text import render_survey
from windvigil.ingest.windows.rules import SHORTEST_ROW_STEP_MS, WINDOW_MS
from windvigil.signals import describe_signal
from windvigil.times import format_time

# Past these, only what maps to a signal is still listed.
_MAX_TOPICS = 1000
_MAX_TAGS = 5000
# The first messages of each topic are kept to guess from.
_KEPT_A_TOPIC = 20
_MOST_KEPT_BYTES = 8_000_000


@dataclass(slots=True)
class _Topic:
    topic: str
    format: str | None  # None when no subscription matches it.
    messages: int = 0


@dataclass(slots=True)
class _Tag:
    turbine: str | None
    tag: str
    signal: str | None
    count: int = 0
    last: str = ""


@dataclass(slots=True)
class _Signal:
    value: float | None = None  # The latest of good quality, in the signal's own unit.
    time: int | None = None


class Survey:
    """Subscribe to `#` where the broker allows it, so that a wrong topic pattern shows."""

    def __init__(
        self, subscriptions: Sequence[Subscription], turbines: Mapping[str, TurbineInputs]
    ) -> None:
        self._problems = Problems()
        self._found: list[Problem] = []
        self._sources = [Source(one, self._problems) for one in subscriptions]
        for source in self._sources:
            source.set_turbines(turbines)
            source.on_values = self._note_tags
        self.topic_filters = list(
            dict.fromkeys(each for one in subscriptions for each in one.topic_filters)
        )
        self._signals = {
            name: {signal: _Signal() for signal in inputs.signals}
            for name, inputs in turbines.items()
        }
        self._topics: dict[str, _Topic] = {}
        self._tags: dict[tuple[str | None, str], _Tag] = {}
        self._unlisted = False
        self._turbines = turbines
        self._kept: list[Heard] = []
        self._kept_bytes = 0
        self._has_read = False

    def feed(self, topic: str, payload: bytes, retained: bool, arrival: float) -> None:
        if topic.startswith("windvigil/") or len(topic) > MAX_TOPIC_LENGTH or not payload:
            return
        sources = [source for source in self._sources if source.hears(topic)]
        if topic in self._topics or len(self._topics) < _MAX_TOPICS * (2 if sources else 1):
            heard_as = sources[0].subscription.format if sources else None
            self._topics.setdefault(topic, _Topic(topic, heard_as)).messages += 1
            self._keep(topic, payload)
        else:
            self._unlisted = True
        for source in sources:
            for time, turbine, values, ends, _ in source.read(topic, payload, retained, arrival):
                self._has_read = True
                if turbine not in self._signals:
                    detail = "not in the bundle; rename it under [subscriptions.turbines]"
                    self._problems.note(Reason.UNKNOWN_TURBINE, detail, turbine)
                elif not ends:
                    self._note_signals(source, time, turbine, values)

    def take_requests(self) -> list[tuple[str, bytes]]:
        """To publish at QoS 0. There are none unless the config sets `request_rebirth`."""
        return [request for source in self._sources for request in source.decoder.take_requests()]

    @property
    def complete(self) -> bool:
        """Whether every turbine sent a usable value of every signal that the bundle reads."""
        seen = (one for signals in self._signals.values() for one in signals.values())
        return all(one.value is not None for one in seen)

    @property
    def scorable(self) -> bool:
        """Whether some model got all that it needs. Without a model, whether anything was read."""
        needs = [
            (name, signals)
            for name, inputs in self._turbines.items()
            for signals in inputs.needs or [inputs.signals]
            if signals
        ]
        if not needs:
            return self._has_read or bool(self._turbines)
        return any(
            all(self._signals[name][signal].value is not None for signal in signals)
            for name, signals in needs
        )

    def as_json(self) -> dict[str, Any]:
        self._found += self._problems.take()
        tags = sorted(self._tags.values(), key=lambda one: (one.turbine or "", one.tag))
        return {
            "complete": self.complete,
            "scorable": self.scorable,
            "topic_filters": self.topic_filters,
            "topics": [asdict(self._topics[topic]) for topic in sorted(self._topics)],
            "tags": [asdict(tag) for tag in tags],
            "truncated": self._unlisted,
            "turbines": [self._describe(name) for name in self._signals],
            "problems": [asdict(problem) for problem in self._found],
            "suggestions": [asdict(one) for one in self._suggestions()],
        }

    def render(self) -> str:
        return render_survey(self.as_json())

    def _keep(self, topic: str, payload: bytes) -> None:
        size = len(topic) + len(payload)
        is_early = self._topics[topic].messages <= _KEPT_A_TOPIC
        if is_early and size <= MAX_PAYLOAD_BYTES and self._kept_bytes < _MOST_KEPT_BYTES:
            self._kept.append(Heard(topic, payload))
            self._kept_bytes += size

    def _suggestions(self) -> list[Suggestion]:
        if not self.scorable:
            return suggest(self._kept, self._turbines)
        # The config works, so other topics are of interest only if they seem to hold signals.
        unknown = [one for one in self._kept if self._topics[one.topic].format is None]
        return [one for one in suggest(unknown, self._turbines) if one.signals]

    def _note_tags(self, values: Mapping[str, object], targets: Targets) -> None:
        for tag, value in values.items():
            turbine, signal, _, _ = targets[tag]
            key = turbine, tag[:MAX_NAME_LENGTH]
            if key in self._tags or len(self._tags) < _MAX_TAGS * (2 if signal else 1):
                seen = self._tags.setdefault(key, _Tag(*key, signal))
                seen.signal = seen.signal or signal
                seen.count += 1
                seen.last = "bad quality" if value is None else quote(value)
            else:
                self._unlisted = True

    def _note_signals(
        self, source: Source, time: int, turbine: str, values: dict[str, float]
    ) -> None:
        for signal, value in values.items():
            seen = self._signals[turbine].get(signal) or _Signal()  # It may be an optional one.
            limits = describe_signal(signal)
            step = WINDOW_MS if seen.time is None else time - seen.time
            if source.holds != "samples" and 0 < step < SHORTEST_ROW_STEP_MS:
                detail = f'sends every {step / 1000:g} s; set data = "samples"'
                self._problems.note(Reason.TOO_FREQUENT, detail, turbine)
            seen.time = time
            if limits.lowest <= value <= limits.highest:
                seen.value = value
            elif value == value:
                reading = f"{signal} cannot be {value:g} {limits.unit}"
                detail = f"{reading}; check the sensor, or set its scale"
                self._problems.note(Reason.BAD_VALUE, detail, turbine)

    def _describe(self, turbine: str) -> dict[str, Any]:
        signals = self._signals[turbine]
        times = [seen.time for seen in signals.values() if seen.time is not None]
        return {
            "turbine": turbine,
            "latest": format_time(max(times) / 1000) if times else None,
            "signals": {name: one.value for name, one in signals.items() if one.value is not None},
            "lacking": [name for name, one in signals.items() if one.value is None],
        }
