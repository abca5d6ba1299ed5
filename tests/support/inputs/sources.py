"""The configs in docs/operate/sources.md, and senders that write rows as each source would.

The senders use nothing of windvigil's decoders; Sparkplug is written by pysparkplug.
"""

import itertools
import json
import re
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pysparkplug as sp

from windvigil.ingest.intake import Intake
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.subscription import Subscription

PAGE = Path(__file__).resolve().parents[3] / "docs" / "operate" / "sources.md"
T0 = 1_507_801_200  # 2017-10-12T09:40:00Z
OIL = "gearbox_oil_temp"
TURBINES = {name: TurbineInputs(["power", OIL], {}) for name in ("T01", "T02")}


def documented(heading, language="toml"):
    section = PAGE.read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.search(rf"```{language}\n(.*?)```", section, re.DOTALL)[1]


def subscriptions_in(config):
    return [Subscription(**table) for table in tomllib.loads(config)["subscriptions"]]


class Bench:
    """An intake with a store beside it, as the gateway keeps them."""

    def __init__(self, *subscriptions, bundle=TURBINES, **settings):
        self.subscriptions = subscriptions or [Subscription(**settings)]
        self.turbines = bundle
        self.stored, self.finished, self.problems, self.requests = {}, {}, [], []
        self.intake = Intake(self.subscriptions, bundle)

    def send(self, topic, payload, retained=False, arrival=T0):
        if isinstance(payload, dict | list):
            payload = json.dumps(payload)
        raw = payload.encode() if isinstance(payload, str) else payload
        self.intake.feed(topic, raw, retained, arrival)
        return self

    def commit(self):
        harvest = self.intake.harvest()
        for turbine, rows in harvest.rows.items():
            self.finished.setdefault(turbine, []).extend(rows)
        self.problems += harvest.problems
        self.requests += harvest.requests
        merged = self.stored | harvest.state
        self.stored = {key: value for key, value in merged.items() if value is not None}
        return self

    def restart(self):
        self.commit()
        self.intake = Intake(self.subscriptions, self.turbines, self.stored)
        return self

    def wait(self, seconds):
        self.intake.tick(0)
        self.intake.tick(seconds)
        return self

    def rows(self, turbine="T01"):
        return self.commit().finished.get(turbine, [])

    def final_rows(self, turbine="T01"):
        return self.wait(86_400).rows(turbine)

    def counts(self):
        counts = {}
        for problem in self.commit().problems:
            counts[problem.reason] = counts.get(problem.reason, 0) + problem.count
        return counts


def iso(seconds, fraction=""):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}{fraction}Z"


# Each sender takes T01's (time, {tag: value or None}) pairs, and yields (topic, payload, time).


def flat_json(samples):
    for time, values in samples:
        yield "scada/T01", json.dumps({"time": iso(time), "id": "T01", **values}), time


def nested_json(samples):
    for time, values in samples:
        data = {}
        for tag, value in values.items():
            group, _, name = tag.rpartition(".")
            (data.setdefault(group, {}) if group else data)[name] = value
        body = {"header": {"asset": "WTG01", "sent": time}, "data": data}
        yield "plant/telemetry", json.dumps(body), time


def bare_values(samples):
    for time, values in _changes(samples, refresh_seconds=1800):
        for tag, value in values.items():
            yield f"farm/T01/{tag}", json.dumps(value), time


def timed_values(samples):
    for time, values in samples:
        for tag, value in values.items():
            yield f"farm/T01/{tag}", json.dumps({"v": value, "t": time * 1000}), time


def kepware(samples):
    for time, values in _changes(samples, refresh_seconds=18_000):
        entries = [
            {"id": f"Farm.T01.{tag}", "v": value or 0, "q": value is not None, "t": time * 1000}
            for tag, value in values.items()
        ]
        for part in filter(None, (entries[::2], entries[1::2])):
            yield "iotgateway", json.dumps({"timestamp": time * 1000 + 350, "values": part}), time


def telegraf(samples):
    for time, values in samples:
        metrics = [
            {"name": "scada", "tags": {"turbine": "T01"}, "fields": {tag: value}, "timestamp": time}
            for tag, value in values.items()
            if value is not None
        ]
        yield "telegraf/gw/scada", json.dumps({"metrics": metrics}), time


def influx(samples):
    for time, values in samples:
        lines = [
            rf"scada,site=North\ Ridge,turbine=T01 {tag}={value!r} {time}000000000"
            for tag, value in values.items()
            if value is not None
        ]
        yield "influx/scada", "\n".join(lines) + "\n", time


def opcua(samples):
    for time, values in _changes(samples, refresh_seconds=18_000):
        bad = {"StatusCode": {"Code": 0x808C0000, "Symbol": "BadSensorFailure"}}
        stamp = {"SourceTimestamp": iso(time, ".0000000")}
        fields = {tag: (bad if v is None else {"Value": v}) | stamp for tag, v in values.items()}
        delta = {"DataSetWriterId": 101, "MessageType": "ua-deltaframe", "Payload": fields}
        keep_alive = {"DataSetWriterId": 101, "MessageType": "ua-keepalive"}
        body = {"MessageId": str(time), "MessageType": "ua-data", "Messages": [delta, keep_alive]}
        yield "opcua/json/data/plc1", json.dumps(body), time


def sparkplug(samples):
    aliases, sequence = {}, itertools.cycle(range(256))
    for time, values in _changes(samples, refresh_seconds=float("inf")):
        is_birth, ms = not aliases, time * 1000
        metrics = tuple(
            sp.Metric(
                ms,
                tag if is_birth else None,
                sp.DataType.DOUBLE,
                value=value,
                alias=aliases.setdefault(tag, len(aliases)),
                is_null=value is None,
            )
            for tag, value in values.items()
        )
        if is_birth:
            session = sp.Metric(ms, "bdSeq", sp.DataType.INT64, value=0)
            yield (
                "spBv1.0/Farm/NBIRTH/edge",
                sp.NBirth(ms, next(sequence), (session,)).encode(),
                time,
            )
        kind, payload = ("DBIRTH", sp.DBirth) if is_birth else ("DDATA", sp.DData)
        yield f"spBv1.0/Farm/{kind}/edge/T01", payload(ms, next(sequence), metrics).encode(), time


def _changes(samples, refresh_seconds):
    """Leaves out what is unchanged, as report-by-exception does. The first tag is always sent."""
    sent = {}
    for time, values in samples:
        changed = {
            tag: value
            for place, (tag, value) in enumerate(values.items())
            if not place or tag not in sent or sent[tag][1] != value
            or time - sent[tag][0] >= refresh_seconds
        }  # fmt: skip
        sent.update({tag: (time, value) for tag, value in changed.items()})
        yield time, changed


SOURCES = {
    "flat-json": ("Flat JSON", flat_json),
    "nested-json": ("Nested JSON", nested_json),
    "bare-values": ("One value a topic", bare_values),
    "timed-values": ("One value a topic", timed_values),
    "kepware": ("Kepware", kepware),
    "telegraf": ("Telegraf JSON", telegraf),
    "influx": ("Influx line protocol", influx),
    "opcua": ("OPC UA PubSub JSON", opcua),
    "sparkplug": ("Sparkplug B", sparkplug),
}


def messages_of(source, rows, signals):
    """The rows as `source` sends them, under the tags and in the units of its documented config."""
    heading, sender = SOURCES[source]
    (subscription,) = subscriptions_in(documented(heading))
    named = {to.signal: (tag, to.scale) for tag, to in subscription.signals.items()}
    tags = {signal: named.get(signal, (signal, 1.0)) for signal in signals}

    def tagged(values):
        return {
            tag: values[signal] / scale if signal in values else None
            for signal, (tag, scale) in tags.items()
        }

    return list(sender([(time, tagged(values)) for time, values in rows]))
