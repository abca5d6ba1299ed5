"""How long an alarm and a start take."""

import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.memory import floor_process
from benchmarks.footprint.rig import Rig, open_rig
from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.contract.topics import event_topic
from windvigil.core.rows import Row
from windvigil.detectors.turbine import TurbineScorer
from windvigil.mqtt.connecting import Message
from windvigil.times import parse_time

_STARTS = 9
_PAUSE_SECONDS = 0.02
_SETTLE_SECONDS = 1.5
_BEARINGS = ("gearbox_bearing_temp", "generator_bearing_temp", "generator_bearing_2_temp")
# Two episodes a bearing, far enough apart for the first alarm to clear.
_OVERHEATS_AT = (20, 620)
_ROWS_BETWEEN_BEARINGS, _HOT_ROWS, _ROWS = 40, 30, 740
_OVERHEAT_C = 45


def alarm() -> Iterator[Figure]:
    rows = {name: _overheated(own) for name, own in workload.farm_rows(_ROWS).items()}
    with Bundle.open(workload.farm_bundle()) as bundle:
        due = {name: _alarms_due(bundle, name, own) for name, own in rows.items()}
    agent_ms, relay_ms = [], []
    with open_rig() as rig:
        rig.start_agent(workload.farm_bundle())
        rig.start_baseline("relay", rig.folder / "relay.sqlite")
        while trials := {name: events.pop(0) for name, events in due.items() if events}:
            lead_ups = {name: _take_through(rows[name], event) for name, event in trials.items()}
            rig.feed(workload.message(name, row) for name in trials for row in lead_ups[name][:-1])
            time.sleep(_SETTLE_SECONDS)
            for name, event in trials.items():
                sixth = workload.message(name, lead_ups[name][-1])
                agent_ms.append(_reply_ms(rig, sixth, event_topic("default", name), id=event.id))
                relayed = Message(f"relay/{name}", sixth.payload)
                relay_ms.append(_reply_ms(rig, relayed, "baseline/relayed"))
    for label, percentile, target in (("median", 50, None), ("99th percentile", 99, 3)):
        agent, relay = (float(np.percentile(ms, percentile)) for ms in (agent_ms, relay_ms))
        measure = f"Sixth violation to alarm, {label} of {len(agent_ms)}"
        yield Figure(measure, agent, "ms", relay, "relay", target)


def start() -> Iterator[Figure]:
    bundle = workload.one_turbine_bundle()
    agent_seconds, floor_seconds = [], []
    for _ in range(_STARTS):
        began = time.monotonic()
        with floor_process():
            floor_seconds.append(time.monotonic() - began)
        with open_rig() as rig:
            began = time.monotonic()
            rig.start_agent(bundle)
            agent_seconds.append(time.monotonic() - began)
    agent, floor = median(agent_seconds), median(floor_seconds)
    yield Figure("Start to health `up`, one turbine", agent, "s", floor, "floor", 2)


def _overheated(rows: list[Row]) -> list[Row]:
    for episode in _OVERHEATS_AT:
        for number, bearing in enumerate(_BEARINGS):
            first = episode + number * _ROWS_BETWEEN_BEARINGS
            for row in rows[first : first + _HOT_ROWS]:
                row.values[bearing] = round(row.values[bearing] + _OVERHEAT_C, 1)
    return rows


def _alarms_due(bundle: Bundle, turbine: str, rows: list[Row]) -> list[Event]:
    """The backtest of these rows tells which of them will raise an alarm."""
    scorer = TurbineScorer.load(bundle, turbine)
    events = scorer.step(scorer.new_state(), rows).events
    raised = [event for event in events if (event.kind, event.type) == ("component", "raised")]
    return list({event.time: event for event in raised}.values())


def _take_through(rows: list[Row], event: Event) -> list[Row]:
    count = [row.time for row in rows].index(parse_time(event.time)) + 1
    taken, rows[:] = rows[:count], rows[count:]
    return taken


def _reply_ms(rig: Rig, message: Message, topic: str, **fields: object) -> float:
    time.sleep(_PAUSE_SECONDS)
    began = time.monotonic()
    rig.publish([message])
    return 1000 * (rig.wait_for(topic, **fields) - began)
