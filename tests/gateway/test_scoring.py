import json
import subprocess

import pytest

from support.command_line import WINDVIGIL, windvigil
from support.inputs.scada import ALARM_TOPIC, HOT, changes, send_rows, time_of, wait_for_count
from support.inputs.toy_bundle import toy_message, write_toy_bundle
from support.waiting import wait_for


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_an_alarm_is_raised_once_at_the_sixth_violation_and_cleared_once(
    broker, bundle, centre, subscribe, start_agent, version
):
    start_agent(broker, bundle, config=f'broker.mqtt_version = "{version}"').wait_until_up(centre)
    send_rows(centre, 0, [0, 0] + [HOT] * 10 + [0, 0])
    cleared = centre.wait_for_event(type="cleared")

    assert changes(centre.payloads("+/+/+/turbine/T01/event")) == [
        ("raised", time_of(7)),
        ("cleared", time_of(12)),
    ]
    wait_for(lambda: len(centre.payloads(ALARM_TOPIC)) == 2)
    assert wait_for(subscribe(broker, ALARM_TOPIC).payloads) == [cleared]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_four_violations_a_restart_and_two_more_raise(agent, centre, ending):
    send_rows(centre, 0, [HOT] * 4)
    wait_for_count(centre, rows=4)
    getattr(agent, ending)()
    centre.wait_for_health(status="down")
    send_rows(centre, 4, [HOT] * 2)
    agent.start()

    raised = centre.wait_for_event(type="raised")
    assert (raised["since"], raised["time"]) == (time_of(0), time_of(5))


def test_each_kind_of_bad_input_is_counted_and_logged_and_the_run_goes_on(agent, centre):
    send_rows(centre, 0, [0] + [HOT] * 3)
    lacking = {key: value for key, value in toy_message(4).items() if key != "gearbox_oil_temp"}
    centre.publish_all(
        [
            *[("scada/T01", b"\xff\x00 not JSON")] * 100,
            ("scada/T01", toy_message(3)),
            ("scada/T01", toy_message(0)),
            ("scada/T99", toy_message(4)),
            ("scada/T01", toy_message(4) | {"time": "2099-01-01T00:00:00Z"}),
            ("scada/T01", lacking),
            ("scada/T01", toy_message(5, gearbox_bearing_temp=float("nan"))),
        ]
    )
    send_rows(centre, 6, [HOT] * 3)

    raised = centre.wait_for_event(kind="component")
    assert (raised["since"], raised["time"]) == (time_of(1), time_of(8))
    kinds = ["duplicate", "late", "unknown_turbine", "future", "missing_signal", "bad_value"]
    counters = wait_for_count(centre, junk=100, **dict.fromkeys(kinds, 1))["counters"]
    assert [counters[kind] for kind in ["junk", *kinds[:4]]] == [100, 1, 1, 1, 1]
    for kind in ["junk", *kinds]:
        assert agent.log.count(f"warning: {kind} (") == 1


def test_one_process_keeps_a_hundred_turbines_apart(broker, centre, start_agent, tmp_path):
    names = [f"T{number:03}" for number in range(100)]
    write_toy_bundle(tmp_path / "farm.bundle", names)
    start_agent(broker, tmp_path / "farm.bundle").wait_until_up(centre)
    hot = names[::7]
    centre.publish_all(
        (f"scada/{name}", toy_message(index, HOT * (name in hot)))
        for index in range(8)
        for name in names
    )

    wait_for_count(centre, rows=800)
    wait_for(lambda: len(centre.events()) >= len(hot))
    assert sorted((e["turbine"], e["time"]) for e in centre.events()) == [
        (name, time_of(5)) for name in hot
    ]


def test_summaries_are_an_hour_of_sample_time_apart_and_miss_no_row(agent, centre):
    for index in range(20):
        send_rows(centre, index, [1.5])
        centre.publish("windvigil/replay/ask", {"replay": "test", "sent": index})
    wait_for_count(centre, rows=20)
    send_rows(centre, 20, [1.5] * 6)
    wait_for_count(centre, rows=26)
    agent.stop()
    centre.wait_for_health(status="down")

    summaries = centre.payloads("+/+/+/turbine/T01/summary")
    rows = [[time_of(index) for index in range(26)].index(one["time"]) for one in summaries]
    assert len(rows) >= 2
    assert all(later - earlier >= 6 for earlier, later in zip(rows, rows[1:], strict=False))  # noqa: RUF007
    assert sum(one["rows"] for one in summaries) == rows[-1] + 1
    monitor = summaries[-1]["monitors"]["gearbox_bearing"]
    assert (monitor["residual"], monitor["limit"], monitor["share_scored"]) == (1.5, 3, 1)


def test_status_shows_alarms_events_and_residuals_while_running_and_after(agent, centre):
    send_rows(centre, 0, [0, 1] + [HOT] * 6)
    raised = centre.wait_for_event(type="raised")
    assert agent.status()["running"]
    agent.stop()

    status = agent.status("--last", 3)
    assert (status["running"], status["health"]["status"]) == (False, "down")
    assert status["alarms"] == status["events"] == [raised]
    [monitor] = status["turbines"][0]["monitors"]
    assert [(one["time"], one["residual"]) for one in monitor["residuals"]] == [
        (time_of(index), HOT) for index in (5, 6, 7)
    ]
    table = windvigil("status", "--state-dir", agent.state_dir).stdout
    assert raised["text"] in table
    assert "+5.0 +5.0" in table


def test_status_of_a_directory_without_state_says_so(tmp_path):
    assert "--state-dir" in windvigil("status", "--state-dir", tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_watch_prints_each_event_once_and_people_see_standing_alarms(agent, broker, centre):
    send_rows(centre, 0, [HOT] * 6)
    raised = centre.wait_for_event(type="raised")
    wait_for(lambda: centre.payloads(ALARM_TOPIC))
    command = [*WINDVIGIL, "watch", "--broker", broker.url, "--count"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    program = subprocess.Popen([*command, "2", "--json"], **pipes)
    person = subprocess.Popen([*command, "1"], **pipes)
    try:
        assert all("Watching" in watch.stderr.readline() for watch in (program, person))
        topic = "windvigil/v1/default/turbine/T01/event"
        centre.publish_all([(topic, raised), (topic, {"id": "junk"}), (topic, raised)])
        send_rows(centre, 6, [0])
        lines, shown = program.communicate(timeout=90)[0], person.communicate(timeout=90)[0]
    finally:
        program.kill()
        person.kill()

    assert list(map(json.loads, lines.splitlines())) == [
        raised,
        centre.wait_for_event(type="cleared"),
    ]
    assert [line.split()[2] for line in shown.splitlines()] == ["standing", "cleared"]
