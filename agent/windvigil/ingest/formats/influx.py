"""Influx line protocol: `scada,turbine=T01 power=812.3,status=2i 1700000000000000000`."""

import re
from typing import Any

from windvigil.ingest.formats.base import Reading, check_count
from windvigil.ingest.formats.metrics import MetricDecoder
from windvigil.ingest.problems import Reason, Refused, quote

# Possessive throughout, so that no line takes more than one pass.
_NAME = r"(?:[^\\,= \n]++|\\.)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^\s,"]++'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\, \n]++|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+)"
    rf" ++(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)"
    r"(?: ++(?P<time>-?[0-9]{1,30}+))?+[ \t\r]*+(?:\n|\Z)"
)
_BLANK = re.compile(r"(?:\s++|#[^\n]*+)*+")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE}),?")
_ESCAPE = re.compile(r'\\([,= "\\])')
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_MAX_BAD_LINES = 10


class InfluxDecoder(MetricDecoder):
    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        """A bad line is counted, and the lines around it are still used."""
        check_count(payload.count(b"=") // 2)
        text = payload.decode(errors="replace")
        readings: list[Reading] = []
        place = bad_lines = 0
        while (blank := _BLANK.match(text, place)) and (place := blank.end()) < len(text):
            if line := _LINE.match(text, place):
                readings.append(self._reading(line))
                place = line.end()
                continue
            if (bad_lines := bad_lines + 1) > _MAX_BAD_LINES:
                raise Refused(Reason.JUNK, "not line protocol")
            end = text.find("\n", place) + 1 or len(text)
            detail = f"{quote(topic)}: {quote(text[place:end].rstrip())} is not line protocol"
            self.problems.note(Reason.JUNK, detail)
            place = end
        check_count(sum(len(reading.values) for reading in readings))
        return readings

    def _reading(self, line: re.Match[str]) -> Reading:
        measurement, tags, fields, time = line.groups()
        labels = {_unescape(key): _unescape(value) for key, value in _TAG.findall(tags)}
        values = {_unescape(key): _value(value) for key, value in _FIELD.findall(fields)}
        stamp = None if time is None else int(time)
        return self.reading(_unescape(measurement), labels, values, stamp)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text[0] == '"':
        return _unescape(text[1:-1])
    try:
        return int(text[:-1]) if text[-1] in "iu" else float(text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)
