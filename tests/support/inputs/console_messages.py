"""Invented messages, written from docs/reference/mqtt.md without windvigil's own models."""

import hashlib
import json
import time

from windvigil.mqtt.connecting import Message
from windvigil.times import format_time

ROOT = "windvigil/v1"
NOW = int(time.time()) // 600 * 600
HOUR, DAY = 3600, 86_400


def _message(site, scope, name, channel, payload, retained):
    level = name.replace("%", "%25").replace("/", "%2F").replace("#", "%23").replace("\n", "%0A")
    topic = f"{ROOT}/{site}/{scope}/{level}/{channel}"
    return Message(topic, json.dumps(payload).encode(), retained)


def event(type="raised", at=NOW, since=NOW - HOUR, state=False, retained=False, **fields):
    """On the event topic, or with `state` on the alarm's own."""
    payload = {
        "type": type,
        "kind": "component",
        "severity": "warning",
        "site": "north",
        "turbine": "T01",
        "component": "gearbox",
        "monitor": "gearbox_bearing",
        "alarm": fields.get("monitor", "gearbox_bearing"),
        "time": format_time(at),
        "since": format_time(since),
        "rule": "drift",
        "consecutive": 6,
        "measured": 66.0,
        "expected": 61.5,
        "residual": 4.5,
        "limit": 3.0,
        "unit": "°C",
        "operating_point": {"power": 1480.2},
        "bundle": "51c0e9a27d3b8f04",
        "text": "Gearbox bearing is 4.5 °C hotter than expected",
        "note": None,
        "verdict": None,
    } | fields
    payload["id"] = hashlib.sha256(repr(payload).encode()).hexdigest()[:16]
    channel = f"alarm/{payload['alarm']}" if state or retained else "event"
    return _message(payload["site"], "turbine", payload["turbine"], channel, payload, retained)


def monitor(component="gearbox", released=False, **fields):
    """`released` leaves out what gateways of release 0.1 do not send."""
    old = {"component": component, "residual": 0.4, "limit": 6.0, "unit": "°C", "rows_scored": 6}
    old |= {"share_scored": 1.0, "not_scored": {}, "alarm": None}
    new = {"measured": 60.4, "expected": 60.0, "drift": 0.2, "drift_limit": 1.0, "level": "ok"}
    return old | ({} if released else new | {"fallback": False}) | fields


def summary(turbine="T01", at=NOW, site="north", bundle="51c0e9a27d3b8f04", rows=6, **monitors):
    payload = {"site": site, "turbine": turbine, "bundle": bundle, "time": format_time(at)}
    payload |= {"rows": rows, "rows_missing": 0, "risk": None}
    payload["monitors"] = monitors or {"gearbox_bearing": monitor()}
    return _message(site, "turbine", turbine, "summary", payload, False)


def health(status="up", turbines=("T01",), at=NOW, retained=False, **fields):
    """With `at=None`, a will."""
    payload = {"status": status, "site": "north", "gateway": "gw-01", "version": "0.1.0"}
    payload |= {"time": at and format_time(at), "turbines": list(turbines)} | fields
    return _message(payload["site"], "gateway", payload["gateway"], "health", payload, retained)


def muted(turbine, component, until):
    """The `extensions` of a health."""
    mute = {"turbine": turbine, "component": component, "from": None, "until": format_time(until)}
    return {"fleet": {"mutes": [mute]}}
