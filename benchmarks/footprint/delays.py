"""How long an alarm and a start take."""

import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.memory import WITH_A_MODEL, floor_process
from benchmarks.footprint.rig import HEALTH, Rig, open_rig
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
# One on each of five components, since a component has one alarm.
_PARTS = (
    "gearbox_bearing_temp",
    "generator_bearing_temp",
    "main_bearing_temp",
    "hydraulic_oil_temp",
    "converter_temp",
)
_FIRST_HOT_ROW, _ROWS_BETWEEN_PARTS, _HOT_ROWS, _ROWS = 20, 40, 30, 240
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
                deciding = workload.message(name, lead_ups[name][-1])
                agent_ms.append(_reply_ms(rig, deciding, event_topic("default", name), id=event.id))
                relayed = Message(f"relay/{name}", deciding.payload)
                relay_ms.append(_reply_ms(rig, relayed, "baseline/relayed"))
    for label, percentile, target in (("median", 50, None), ("99th percentile", 99, 3)):
        agent, relay = (float(np.percentile(ms, percentile)) for ms in (agent_ms, relay_ms))
        measure = f"Deciding row to alarm, {label} of {len(agent_ms)}"
        yield Figure(measure, agent, "ms", relay, "relay", target)


def start() -> Iterator[Figure]:
    bundle, model = workload.one_turbine_bundle(), workload.small_model()
    rows = workload.later_years(1).rows(workload.TURBINE)[: 7 * workload.ROWS_PER_DAY]
    agent_seconds, floor_seconds = [], []
    with open_rig() as rig:
        agent = rig.start_agent(bundle)
        rig.feed(workload.message(workload.TURBINE, row) for row in rows)
        for _ in range(_STARTS):
            agent.terminate()
            agent.wait()
            rig.wait_for(HEALTH, status="down")
            began = time.monotonic()
            with floor_process(model):
                floor_seconds.append(time.monotonic() - began)
            began = time.monotonic()
            agent = rig.start_agent(bundle)
            agent_seconds.append(time.monotonic() - began)
    measure = "Start to health `up`, with stored state"
    yield Figure(measure, median(agent_seconds), "s", median(floor_seconds), WITH_A_MODEL, 2)


def _overheated(rows: list[Row]) -> list[Row]:
    for number, part in enumerate(_PARTS):
        first = _FIRST_HOT_ROW + number * _ROWS_BETWEEN_PARTS
        for row in rows[first : first + _HOT_ROWS]:
            row.values[part] = round(row.values[part] + _OVERHEAT_C, 1)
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
