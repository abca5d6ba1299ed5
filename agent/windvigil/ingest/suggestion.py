"""From messages that no subscription reads to a `[[subscriptions]]` table that would read them."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from windvigil.errors import WindvigilError
from windvigil.ingest.formats import make_decoder
from windvigil.ingest.formats.base import Reading
from windvigil.ingest.formats.keys import NAME_KEYS, VALUE_KEYS, plain
from windvigil.ingest.mapping import OPTIONAL_SIGNALS, SignalNames, TurbineInputs
from windvigil.ingest.problems import Problems, Refused
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.tag_names import guess_signals, guess_turbine, looks_like_a_turbine
from windvigil.ingest.timestamps import TimeReader, path_of_a_time
from windvigil.ingest.windows.rules import SHORTEST_ROW_STEP_MS, WINDOW_MS
from windvigil.signals import SIGNALS
from windvigil.terminal import printable

_MOST_SUGGESTIONS = 10
_MOST_TAGS = 20_000
_MOST_TAGS_SHOWN = 40
_SAMPLE_CHARACTERS = 300
_LINE_PROTOCOL = re.compile(rb"(?:[^\s\\{\[\"]|\\.)+ +(?:[^\s=\\]|\\.)+=\S")
_TAG_PARTS = re.compile(r"([./:;=])")
_TURBINE = "{turbine}"


class Heard(NamedTuple):
    topic: str
    payload: bytes


@dataclass(slots=True)
class Suggestion:
    topics: list[str]
    sample: str  # The start of one message.
    format: str | None  # None when it is none of the known ones.
    tags: list[str] = field(default_factory=list)
    signals: dict[str, str] = field(default_factory=dict)  # By tag, whether known or guessed.
    toml: str | None = None


def suggest(messages: Sequence[Heard], turbines: Mapping[str, TurbineInputs]) -> list[Suggestion]:
    """One for each family of topics, those with the most signals first."""
    families: dict[tuple[str | None, str], list[Heard]] = defaultdict(list)
    for message in messages:
        format = guess_format(*message)
        families[format, _topic_pattern(message.topic, format, turbines)].append(message)
    suggestions = []
    for (format, pattern), family in families.items():
        topics = sorted({message.topic for message in family})
        suggestion = Suggestion(topics, _sample(family[0].payload), format)
        if format:
            # A topic may be no valid pattern, and Sparkplug's decoder may not be installed.
            with suppress(ValueError, WindvigilError, ImportError):
                _Draft(format, pattern, family, turbines).fill_in(suggestion)
        suggestions.append(suggestion)
    if any(one.signals for one in suggestions if one.format == "sparkplug"):
        # The rest are the messages of nodes and hosts, which come with those of the devices.
        suggestions = [one for one in suggestions if one.signals or one.format != "sparkplug"]
    suggestions.sort(key=lambda one: (-len(one.signals), one.toml is None))
    return suggestions[:_MOST_SUGGESTIONS]


def guess_format(topic: str, payload: bytes) -> str | None:
    if topic.startswith("spBv1.0/"):
        return "sparkplug"
    text = payload.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\0")
    document = _document(text)
    node = document[0] if isinstance(document, list) and document else document
    if not isinstance(node, dict):
        if re.fullmatch(rb'"?(?:[-+]?[0-9][0-9.,eE+-]*|true|false)"?', text[:64], re.IGNORECASE):
            return "value"
        return "influx" if _LINE_PROTOCOL.match(text[:2000]) else None
    if _first_item(node, "values").keys() >= {"id", "v"}:
        return "kepware"
    if isinstance(node.get("fields"), dict) or "fields" in _first_item(node, "metrics"):
        return "telegraf"
    if node.keys() & {"Messages", "Payload", "MessageType"}:
        return "opcua"
    keys = plain(node).keys()
    is_one_value = node is document and not keys.isdisjoint(VALUE_KEYS)
    return "value" if is_one_value and keys.isdisjoint(NAME_KEYS) else "json"


class _Draft:
    """Tries settings on the messages with the real decoder, and keeps those that work."""

    def __init__(
        self, format: str, topic: str, messages: list[Heard], turbines: Mapping[str, TurbineInputs]
    ) -> None:
        self._messages, self._turbines = messages, turbines
        self._settings: dict[str, Any] = {"topic": topic, "format": format}
        self._remarks: dict[str, str] = {}
        self._names: set[str] = set()  # The sender's, for turbines.

    def fill_in(self, suggestion: Suggestion) -> None:
        self._find_time()
        tags = self._find_turbine(self._tags())
        self._find_data()
        known = {name for inputs in self._turbines.values() for name in inputs.signals}
        wanted = sorted(known) or list(SIGNALS)
        aliases = {tag: to for one in self._turbines.values() for tag, to in one.aliases.items()}
        names = SignalNames(TurbineInputs(wanted, aliases), {})
        mapped = {tag: alias.signal for tag in tags if (alias := names.find(tag))}
        # All known signals compete for a tag, or a main bearing might pass for the gearbox's.
        guesses = guess_signals((tag for tag in tags if tag not in mapped), {*wanted, *SIGNALS})
        usable = {*wanted, *OPTIONAL_SIGNALS} - {*mapped.values()}
        guesses = {tag: signal for tag, signal in guesses.items() if signal in usable}
        suggestion.tags, suggestion.signals = tags, mapped | guesses
        Subscription(**self._settings)
        lacking = [name for name in sorted(known) if name not in suggestion.signals.values()]
        unused = [tag for tag in tags if tag not in suggestion.signals]
        suggestion.toml = "\n".join(self._lines(guesses, lacking, unused))

    def _readings(self) -> Iterator[tuple[str, Reading]]:
        keys = {k: v for k, v in self._settings.items() if k in ("format", "time_key")}
        if key := self._settings.get("turbine_key"):
            keys["turbine_key"] = key
        else:
            keys["turbine"] = "any"
        topic = "spBv1.0/#" if keys["format"] == "sparkplug" else "#"
        decoder = make_decoder(Subscription(topic=topic, **keys), Problems())
        for topic, payload in self._messages:
            with suppress(Refused):
                yield from ((topic, one) for one in decoder.decode(topic, payload) if not one.ends)

    def _tags(self) -> list[str]:
        tags = dict.fromkeys(tag for _, reading in self._readings() for tag in reading.values)
        return list(tags)[:_MOST_TAGS]

    def _find_time(self) -> None:
        format = self._settings["format"]
        if format not in ("json", "value") or any(one.stamp for _, one in self._readings()):
            return
        document = _document(self._messages[0].payload)
        if path := path_of_a_time(document[0] if isinstance(document, list) else document):
            self._settings["time_key"] = path
        elif format == "json":
            self._settings["clock"] = "arrival"
            self._remarks["clock"] = "No time was found in the messages."

    def _find_turbine(self, tags: list[str]) -> list[str]:
        """Returns the tags without what the patterns take off them."""
        settings, topic = self._settings, self._settings["topic"]
        if settings["format"] == "value":
            return self._split_topics(tags)
        if _TURBINE in topic:
            level = topic.split("/").index(_TURBINE)
            levels = (message.topic.split("/") for message in self._messages)
            self._names = {one[level] for one in levels if len(one) > level}
            return tags
        if settings["format"] not in ("kepware", "sparkplug"):
            for key in _keys_naming_turbines(self._messages, settings["format"], self._turbines):
                settings["turbine_key"] = key
                named = (one.turbine for _, one in self._readings())
                self._names = {str(name) for name in named if isinstance(name, str | int)}
                if self._names:
                    return self._tags()
                del settings["turbine_key"]
        splits = [split for tag in tags if (split := _split_at_turbine(tag, self._turbines))]
        if not splits:
            self._name_one_turbine()
            return tags
        pattern = Counter(pattern for pattern, _, _ in splits).most_common(1)[0][0]
        settings["tag_pattern"] = pattern
        self._names = {name for fit, name, _ in splits if fit == pattern}
        return list(dict.fromkeys(tag for fit, _, tag in splits if fit == pattern))

    def _split_topics(self, topics: list[str]) -> list[str]:
        """For one value a topic, where each topic is a tag so far."""
        pattern = self._settings["topic"]
        above = pattern.split("/")[:-1]
        if pattern.endswith(_TURBINE):
            self._names = {topic.split("/")[-1] for topic in topics}
            return list(dict.fromkeys(topic.split("/")[-2] for topic in topics))
        tags = list(dict.fromkeys(topic.split("/", len(above))[-1] for topic in topics))
        if _TURBINE in above:
            self._names = {topic.split("/")[above.index(_TURBINE)] for topic in topics}
        else:
            self._name_one_turbine()
        if any("/" in tag for tag in tags):
            self._settings["topic"] = "/".join([*above, "#"]).replace(_TURBINE, "+")
            self._settings["tag_pattern"] = pattern
        return tags

    def _name_one_turbine(self) -> None:
        self._settings["turbine"] = next(iter(self._turbines), "T01")
        self._remarks["turbine"] = "The messages name no turbine. Check that this is the one."

    def _find_data(self) -> None:
        times = defaultdict(set)
        for topic, reading in self._readings():
            with suppress(Refused):
                tag = next(iter(reading.values), None)
                time = TimeReader().milliseconds(reading.stamp)
                times[topic, str(reading.turbine), tag].add(time)
        steps = [b - a for one in times.values() for a, b in pairwise(sorted(one))]
        on_the_mark = all(time % WINDOW_MS == 0 for one in times.values() for time in one)
        is_slow = min(steps, default=WINDOW_MS) >= SHORTEST_ROW_STEP_MS
        if self._settings["format"] == "json":
            # Samples are the safe guess: 10-minute means come out of them unchanged.
            whole = len({(topic, turbine) for topic, turbine, _ in times}) == len(times)
            is_rows = times and on_the_mark and is_slow and whole
            self._settings["data"] = "rows" if is_rows else "samples"
        if self._settings["format"] == "sparkplug":
            self._settings["request_rebirth"] = False
            self._remarks["request_rebirth"] = "If true, the agent may ask a node for its tags."

    def _lines(self, guesses: dict[str, str], lacking: list[str], unused: list[str]) -> list[str]:
        lines = ["[[subscriptions]]"]
        for key, value in self._settings.items():
            remark = f"  # {self._remarks[key]}" if key in self._remarks else ""
            lines.append(f"{key} = {_toml(value)}{remark}")
        renames = [
            f"{_toml(name)} = {_toml(meant)}" if meant else f'# {_toml(name)} = "?"'
            for name in sorted(self._names)[:_MOST_TAGS_SHOWN]
            if (meant := guess_turbine(name, self._turbines)) != name and self._turbines
        ]
        if renames:
            lines += ["", "[subscriptions.turbines]  # Guessed from the names.", *renames]
        if guesses or lacking:
            lines += ["", "[subscriptions.signals]  # Guessed from the names. Check the units too."]
            lines += [f"{_toml(tag)} = {_toml(signal)}" for tag, signal in guesses.items()]
            lines += [f'# "?" = {_toml(signal)}' for signal in lacking]
        if lacking and unused:
            shown = ", ".join(map(_toml, unused[:_MOST_TAGS_SHOWN]))
            lines.append(f"# Other tags: {shown}{', ...' * (len(unused) > _MOST_TAGS_SHOWN)}")
        return lines


def _topic_pattern(topic: str, format: str | None, turbines: Mapping[str, TurbineInputs]) -> str:
    levels = topic.split("/")
    if format == "sparkplug" and len(levels) > 3:
        if _is_turbine(levels[3], turbines):
            return "/".join([*levels[:2], "+", _TURBINE, "#"])
        if len(levels) == 5 and _is_turbine(levels[4], turbines):
            return "/".join([*levels[:2], "+", "+", _TURBINE])
        return "/".join([*levels[:2], "+", *levels[3:]])
    if format == "value" and len(levels) > 1 and _is_turbine(levels[-1], turbines):
        return "/".join([*levels[:-2], "{tag}", _TURBINE])
    above = levels[:-1] if format == "value" else levels
    place = next((at for at, level in enumerate(above) if _is_turbine(level, turbines)), None)
    if place is not None:
        above = [*above[:place], _TURBINE, *(above[place + 1 :] if format != "value" else [])]
    return "/".join([*above, "{tag}"] if format == "value" else above)


def _keys_naming_turbines(
    messages: list[Heard], format: str, turbines: Mapping[str, TurbineInputs]
) -> Iterator[str]:
    """Candidates for `turbine_key`, which the decoder then has to confirm."""
    for _, payload in messages[:5]:
        if format == "influx":
            text = payload[:2000].decode(errors="replace")
            pairs = [("_measurement", re.split("[, ]", text)[0])]
            pairs += re.findall(r'[, ]([^,= ]+)="?([^," ]+)', text)
        else:
            pairs = list(_texts(_document(payload), "", 5))
        for path, text in pairs:
            if _is_turbine(text, turbines):
                if format == "json":
                    yield path
                key = path.rpartition(".")[2]
                yield "_measurement" if (format, path) == ("telegraf", "name") else key


def _texts(node: object, path: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(node, str):
        yield path.removesuffix("."), node
    elif isinstance(node, list) and node and depth:
        yield from _texts(node[0], path, depth - 1)
    elif isinstance(node, dict) and depth:
        for key, child in node.items():
            yield from _texts(child, f"{path}{key}.", depth - 1)


def _split_at_turbine(
    tag: str, turbines: Mapping[str, TurbineInputs]
) -> tuple[str, str, str] | None:
    """`Farm.T01.Power` gives the pattern `Farm.{turbine}.{tag}`, `T01` and `Power`."""
    parts = _TAG_PARTS.split(tag)
    if len(parts) == 1:
        parts = re.split(r"([_ -])", tag)
    for at in range(0, len(parts) - 2, 2):
        if _is_turbine(parts[at], turbines):
            pattern = "".join([*parts[:at], _TURBINE, parts[at + 1], "{tag}"])
            return pattern, parts[at], "".join(parts[at + 2 :])
    return None


def _is_turbine(name: str, turbines: Mapping[str, TurbineInputs]) -> bool:
    return len(name) < 64 and (looks_like_a_turbine(name) or bool(guess_turbine(name, turbines)))


def _document(payload: bytes) -> Any:
    """The first one, since Telegraf may send one a line. None if it is not JSON."""
    try:
        return json.JSONDecoder().raw_decode(payload.decode("utf-8-sig").lstrip())[0]
    except (ValueError, RecursionError):
        return None


def _first_item(node: dict[str, Any], key: str) -> dict[str, Any]:
    items = node.get(key)
    return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}


def _sample(payload: bytes) -> str:
    try:
        text = " ".join(payload.decode().split())
    except UnicodeDecodeError:
        text = "\0"
    if not text.isprintable():
        text = f"{len(payload):,} bytes: {payload[:48].hex(' ')}"
    return printable(text[:_SAMPLE_CHARACTERS]) + " ..." * (len(text) > _SAMPLE_CHARACTERS)


def _toml(value: str | bool) -> str:
    """A sender's text stays one string, whatever it holds."""
    if isinstance(value, bool):
        return str(value).lower()
    escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in value)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    return "\\" + character if character in '"\\' else f"\\U{ord(character):08X}"
