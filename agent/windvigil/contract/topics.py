"""The topics windvigil publishes on. Every name stays within its own topic level."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

ROOT = "windvigil/v1"
ROW_ROOT = "scada"
PROBE = "windvigil-check"  # The name in the topics on which a broker is tried out.

# The separator, the wildcards, the escape itself, and what a broker may disconnect a sender for.
_NONCHARACTERS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[/+#%\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NONCHARACTERS}]")


def escape(name: str) -> str:
    """One topic level: `A/1` becomes `A%2F1`."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), name)


def unescape(level: str) -> str:
    return unquote(level) if "%" in level else level


def _level(name: str | None) -> str:
    return "+" if name is None else escape(name)


# In each of these, None stands for "any" and makes the result a subscription filter.


def row_topic(turbine: str | None) -> str:
    return f"{ROW_ROOT}/{_level(turbine)}"


def event_topic(site: str | None, turbine: str | None) -> str:
    return f"{ROOT}/{_level(site)}/turbine/{_level(turbine)}/event"


def alarm_topic(site: str | None, turbine: str | None, alarm: str | None) -> str:
    return f"{ROOT}/{_level(site)}/turbine/{_level(turbine)}/alarm/{_level(alarm)}"


def summary_topic(site: str | None, turbine: str | None) -> str:
    return f"{ROOT}/{_level(site)}/turbine/{_level(turbine)}/summary"


def health_topic(site: str | None, gateway: str | None) -> str:
    return f"{ROOT}/{_level(site)}/gateway/{_level(gateway)}/health"


def command_topic(site: str | None, gateway: str | None, *levels: str) -> str:
    """`levels` are the program's own words or wildcards, and are not escaped."""
    return "/".join([f"{ROOT}/{_level(site)}/gateway/{_level(gateway)}/cmd", *levels])


class Topic(NamedTuple):
    site: str
    scope: str  # "turbine" or "gateway"
    name: str
    channel: str  # "event", "alarm", "summary", "health" or "cmd"
    rest: tuple[str, ...]


def parse_topic(topic: str) -> Topic | None:
    """None for a topic outside the contract."""
    levels = [unescape(level) for level in topic.split("/")[2:]]
    if not topic.startswith(f"{ROOT}/") or len(levels) < 4:
        return None
    site, scope, name, channel, *rest = levels
    return Topic(site, scope, name, channel, tuple(rest))
