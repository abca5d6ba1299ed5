"""Makes a sample of today's formats from simulated data. See README.md."""

import contextlib
import dataclasses
import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from support.agent_process import AgentProcess
from support.brokers.mosquitto import Mosquitto
from support.brokers.subscriber import Subscriber
from support.command_line import windvigil, windvigil_json
from support.waiting import wait_for
from windvigil.times import format_time, parse_time
from windvigil_trainer.blade.simulation.frame import simulate_frame
from windvigil_trainer.cli.risk import command as risk_command
from windvigil_trainer.risk import training as risk_training
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

FAULT = BearingFault("SIM02", "generator_bearing_2", failure_day=67, days=6, rise_c=65)
FARM = SimulatedFarm(turbines=2, days=67, faults=[FAULT])
TRAINED_UNTIL = format_time(FARM.time_at(60))
RECIPE = """\
extends = "default"
model.xgboost.trees = 5

[monitors]
generator_bearing.enabled = false
gearbox_oil.enabled = false
main_bearing.enabled = false
transformer.enabled = false
hydraulic_oil.enabled = false
converter.enabled = false
"""
CONFIG = """\
site = "simulated"
trust = ["team.pub"]

[[subscriptions]]

[[subscriptions]]
topic = "fast/{turbine}"
data = "samples"

[blade]
spool = "spool"
settle_seconds = 0.1
"""


def train(work):
    """Three monitors alone, and the same with a risk model and a blade baseline."""
    first, full, history = work / "first.wvb", work / "full.wvb", work / "farm.csv"
    FARM.write(history)
    (work / "small.toml").write_text(RECIPE)
    flags = ["--until", TRAINED_UNTIL, "--out"]
    windvigil("train", history, "--recipe", work / "small.toml", *flags, first)

    risk_training.ARCHITECTURE = dataclasses.replace(risk_training.ARCHITECTURE, lstm_units=(4, 4))
    small = ["--turbine", "SIM02", "--step", "1h", "--window", 4, "--epochs", 2]
    arguments = ["train", history, *small, "--add-to", first, *flags, full]
    assert not CliRunner().invoke(risk_command, list(map(str, arguments))).exit_code

    (work / "healthy").mkdir()
    for hour in range(50):
        np.save(work / "healthy" / f"{hour}.npy", simulate_frame(hour))
    channels = ["--rate", 100, "--output", 0, "--inputs", "1,2,3", "--order", 8]
    place = ["--turbine", "SIM01", "--add-to", full, "--out", full]
    windvigil("blade", "train", work / "healthy", *channels, *place)
    return first, full


def message(topic, time, values):
    return [topic, {"time": format_time(time), **values}]


def steady_samples(start, end, step, **changes):
    """SIM01 at one operating point, so that a window's mean is known by hand."""
    row = next(row for row in FARM.rows("SIM01")[-1000:] if 900 < row.values["power"] < 1100)
    values = row.values | {"gearbox_bearing_temp": 55.0} | changes
    return [message("fast/SIM01", time, values) for time in range(start, end, step)]


def journal_entries(agent):
    uri = f"{(agent.state_dir / 'state.sqlite').as_uri()}?mode=ro"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        return database.execute("SELECT count(*) FROM journal").fetchone()[0]


def make(sample, work, stack):
    first, full = train(work)
    backtest = windvigil_json("backtest", full, work / "farm.csv", "--from", TRAINED_UNTIL)
    foretold = [e | {"site": "simulated"} for e in backtest["events"] if e["turbine"] == "SIM02"]
    stop = parse_time(next(e["time"] for e in foretold if e["kind"] == "component")) + 1200
    rows = [row for row in FARM.rows("SIM02") if row.time >= FARM.time_at(60)]
    before = [message("scada/SIM02", *row) for row in rows if row.time < stop]
    after = [message("scada/SIM02", *row) for row in rows if row.time >= stop]
    after += steady_samples(stop + 300, stop + 700, 10, gearbox_bearing_temp=57.0)

    local, upstream = Mosquitto(work / "local"), Mosquitto(work / "upstream")
    for broker in (local, upstream):
        broker.start()
        stack.callback(broker.stop)
    scada, centre = Subscriber(local), Subscriber(upstream, "windvigil/v1/#")
    agent = AgentProcess(work / "agent", local, upstream=upstream, config=CONFIG)
    (agent.folder / "spool").mkdir()
    windvigil("keygen", agent.folder / "team")
    agent.start()
    stack.callback(agent.kill)
    agent.wait_until_up(centre)

    def order(*words):
        key = agent.folder / "team.key"
        windvigil(*words, "--key", key, "--site", "simulated", "--broker", upstream.url)

    order("push", first)
    order("push", full)
    np.save(agent.folder / "spool" / "20230301T000000.npy", simulate_frame(50))
    centre.wait_for_health(lambda health: health["extensions"]["blade"]["blades"][0]["scored"])
    order("maintenance", "SIM01", "generator", "--until", "2100-01-01")
    scada.publish_all(before[:-1])
    centre.wait_for_event(kind="component")
    order("ack", "SIM02", "generator_bearing_2", "--verdict", "confirmed", "--note", "Simulated")
    order("maintenance", "SIM02", "gearbox", "--replaced", "--time", format_time(stop))
    delivered = {event["id"] for event in centre.events()}
    upstream.stop()

    # An impossible reading, so that an event waits in the outbox beside the summaries.
    fast = steady_samples(stop - 3 * 3600, stop + 100, 100)
    for _, values in fast[-30:-24]:
        values["generator_bearing_2_temp"] = 850.0
    scada.publish_all([before[-1], *fast])
    wait_for(lambda: agent.status()["turbines"][0]["last_row"] == format_time(stop - 600))
    for sample_message in steady_samples(stop + 100, stop + 300, 10):
        scada.publish(*sample_message)
    wait_for(lambda: journal_entries(agent))
    agent.kill()

    sample.mkdir()
    (agent.state_dir / "state.sqlite-shm").unlink()
    shutil.make_archive(sample / "state", "zip", agent.state_dir)
    shutil.copy(full, sample / "bundle.wvb")
    shutil.copy(agent.folder / "team.pub", sample)
    (sample / "windvigil.toml").write_text(CONFIG)
    (sample / "next-input.json.gz").write_bytes(gzip.compress(json.dumps(after).encode(), mtime=0))

    status = agent.status("--last", 50)
    extensions = status["health"]["extensions"]
    recorded = {
        "origin": "Simulated data. No real turbine or blade.",
        "bundle": status["health"]["bundle"],
        "window": format_time(stop),
        "alarms": status["alarms"],
        "outbox_depth": status["outbox"]["depth"],
        "waiting_events": [event for event in status["events"] if event["id"] not in delivered],
        "next_events": [event for event in foretold if parse_time(event["time"]) >= stop],
        "fleet": extensions["fleet"],
        "blade": extensions["blade"],
    }
    assert recorded["waiting_events"]
    assert recorded["next_events"]
    (sample / "recorded.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        make(Path(sys.argv[1]), Path(folder), stack)
