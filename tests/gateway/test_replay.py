import json
import signal
import subprocess

import polars as pl
import pytest

from support.command_line import WINDVIGIL, windvigil, windvigil_json
from support.inputs.scada import time_of, wait_for_count
from support.inputs.toy_bundle import toy_message
from support.waiting import wait_for
from windvigil.times import DAY, parse_time


def write_history(path, rows, turbines=("T01",)):
    messages = [toy_message(i) | {"turbine": name} for name in turbines for i in range(rows)]
    pl.DataFrame(messages).write_csv(path)
    return path


@pytest.mark.parametrize(
    ("turbine", "component", "month", "next_month", "failure"),
    [
        ("T06", "gearbox", "2017-10-01", "2017-11-01", "2017-10-17"),
        ("T07", "generator", "2017-08-01", "2017-09-01", "2017-08-20"),
    ],
)
def test_a_real_failure_is_announced_over_mqtt_just_as_the_backtest_says(
    real_data, broker, centre, start_agent, tmp_path, turbine, component, month, next_month, failure
):
    data, bundle = real_data / "edp" / f"{turbine}.parquet", tmp_path / "edp.wvb"
    period = ["--from", month, "--until", next_month]
    windvigil("train", data, "--recipe", "shewhart", "--until", "2017-01-01", "--out", bundle)
    agent = start_agent(broker, bundle)
    agent.wait_until_up(centre)
    rows = windvigil_json("replay", data, "--broker", broker.url, *period)["rows"]
    centre.wait_for_health(lambda health: health["counters"]["rows"] == rows, outbox_depth=0)

    alarms = centre.events(type="raised", kind="component", component=component)
    ahead = [parse_time(failure) - parse_time(alarm["time"]) for alarm in alarms]
    assert any(0 < seconds <= 16 * DAY for seconds in ahead)
    assert centre.events() == windvigil_json("backtest", bundle, data, *period)["events"]


def test_a_frozen_agent_holds_the_replay_back_so_that_no_row_is_dropped(
    agent, broker, centre, subscribe, tmp_path
):
    history = write_history(tmp_path / "history.csv", 8000)
    onlooker = subscribe(broker, "windvigil/replay/ask")
    agent.process.send_signal(signal.SIGSTOP)
    command = [*WINDVIGIL, "replay", history, "--broker", broker.url, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as replay:
        try:
            wait_for(lambda: onlooker.messages)
            agent.process.send_signal(signal.SIGCONT)
            wait_for(lambda: len(onlooker.messages) > 2)
            agent.process.send_signal(signal.SIGSTOP)
            assert any(b"Waiting for agent default/gw" in line for line in replay.stderr)
            agent.process.send_signal(signal.SIGCONT)
            result = json.loads(replay.communicate(timeout=90)[0])
        finally:
            replay.kill()

    assert (result["rows"], result["agents"]) == (8000, ["default/gw"])
    assert wait_for_count(centre, rows=8000)["last_row"] == time_of(7999)
    assert "dropped" not in broker.log


def test_turbines_are_interleaved_by_time_within_the_period(broker, subscribe, tmp_path):
    history = write_history(tmp_path / "history.csv", 10, ["T01", "T/2"])
    scada = subscribe(broker, "scada/#")
    period = ["--from", time_of(2), "--until", time_of(4)]
    windvigil("replay", history, "--broker", broker.url, "--rate", 100, *period)

    wait_for(lambda: len(scada.messages) == 4)
    assert scada.payloads() == [toy_message(index) for index in (2, 2, 3, 3)]
    assert {message.topic for message in scada.messages} == {"scada/T01", "scada/T%2F2"}


def test_values_go_out_in_the_signals_own_unit(broker, subscribe, tmp_path):
    (tmp_path / "mw.csv").write_text(f"time,turbine,power\n{time_of(0)},T01,1.5\n")
    columns = '[columns.signals]\npower = { column = "power", unit = "MW" }\n'
    (tmp_path / "map.toml").write_text(columns)
    scada = subscribe(broker, "scada/#")
    windvigil("replay", "mw.csv", "--columns", "map.toml", "--broker", broker.url, cwd=tmp_path)

    assert wait_for(scada.payloads) == [{"time": time_of(0), "power": 1500}]


def test_an_empty_period_and_a_dead_broker_are_explained(broker, tmp_path):
    command = ["replay", write_history(tmp_path / "history.csv", 3), "--broker", broker.url]
    assert "--from" in windvigil(*command, "--from", "2030-01-01", status=2).stderr
    broker.stop()
    assert "connection refused" in windvigil(*command, status=1).stderr
