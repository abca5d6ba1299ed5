import contextlib
import sys
import time

from support.inputs.scada import HOT, changes, send_rows, time_of, wait_for_count
from support.inputs.toy_bundle import toy_message, write_toy_bundle
from support.waiting import wait_for
from windvigil.core.state import Mute, SensorState, TurbineState, dump_state
from windvigil.store.store import SPACE, Store, pack_turbine

QUICK_SILENCE = "silence_minutes = 0.02"
# The agent, on a wall clock that is off by the number of seconds in the file `offset`.
SHIFTED_CLOCK = """
import pathlib, time
real = time.time
time.time = lambda: real() + float(pathlib.Path({offset!r}).read_text())
from windvigil.cli import main
main()
"""


def test_silence_is_raised_once_outlives_a_restart_and_clears(broker, bundle, centre, start_agent):
    agent = start_agent(broker, bundle)
    agent.wait_until_up(centre)
    send_rows(centre, 0, [0, 0])
    wait_for_count(centre, rows=2)
    agent.stop()
    agent.config_file.write_text(QUICK_SILENCE)
    agent.start()
    raised = centre.wait_for_event(kind="data", rule="silence")
    assert (raised["turbine"], raised["since"]) == ("T01", time_of(1))
    agent.kill()
    agent.config_file.write_text("")
    agent.start()
    send_rows(centre, 2, [0])

    centre.wait_for_event(type="cleared", alarm="scada.data", time=time_of(2))
    assert [event["type"] for event in centre.events()] == ["raised", "cleared"]


def test_silence_says_why(broker, centre, start_agent, tmp_path):
    write_toy_bundle(tmp_path / "farm.wvb", ["T01", "T02", "T03"])
    centre.publish("scada/T01", b"junk", retain=True)
    config = 'silence_minutes = 0.05\nturbines = ["T01", "T02"]'
    start_agent(broker, tmp_path / "farm.wvb", config=config).wait_until_up(centre)
    centre.publish_all([("scada/T01", b"junk"), ("scada/T03", toy_message(0))])

    assert "refused" in centre.wait_for_event(turbine="T01", rule="silence")["text"]
    assert "none has ever come" in centre.wait_for_event(turbine="T02", rule="silence")["text"]
    assert wait_for_count(centre, other_turbine=1)["turbines"] == ["T01", "T02"]
    assert centre.events(turbine="T03") == []


def test_a_turbine_whose_rows_lack_an_input_is_reported_until_they_are_whole(agent, centre):
    centre.publish_all(
        ("scada/T01", toy_message(index, gearbox_oil_temp=None)) for index in range(300)
    )
    raised = centre.wait_for_event(kind="data", type="raised")
    assert "gearbox_oil_temp" in raised["text"].lower().replace(" ", "_")
    send_rows(centre, 300, [0] * 50)
    centre.wait_for_event(alarm=raised["alarm"], type="cleared")


def test_a_turbine_outside_the_bundle_is_reported_until_a_bundle_holds_it(agent, bundle, centre):
    send_rows(centre, 0, [0] * 3, turbine="T02")
    centre.wait_for_event(turbine="T02", kind="data", rule="unknown_turbine", type="raised")
    centre.wait_for_health(turbines=["T01"], turbines_heard=["T02"])
    agent.stop()
    write_toy_bundle(bundle, ["T01", "T02"])
    agent.start()

    centre.wait_for_event(turbine="T02", type="cleared")
    assert len(centre.events()) == 2


def test_a_standing_alarm_is_not_dropped_in_silence_when_its_turbine_leaves(agent, bundle, centre):
    send_rows(centre, 0, [HOT] * 6)
    centre.wait_for_event(kind="component")
    agent.stop()
    write_toy_bundle(bundle, ["T02"])
    agent.start()
    centre.wait_for_event(turbine="T01", rule="unknown_turbine")
    assert centre.events(type="cleared") == []

    agent.stop()
    agent.config_file.write_text('turbines = ["T02"]')
    agent.start()
    centre.wait_for_event(turbine="T01", kind="component", type="cleared", rule="not_served")
    assert agent.status()["alarms"] == []


def test_without_a_bundle_it_is_up_and_tells_which_turbines_it_hears(broker, centre, start_agent):
    start_agent(broker).wait_until_up(centre)
    send_rows(centre, 0, [0] * 3)

    health = wait_for_count(centre, no_bundle=3)
    assert (health["bundle"], health["turbines_heard"]) == (None, ["T01"])
    assert "bundle" in health["problems"]
    assert centre.events() == []


def test_a_clock_that_starts_in_1970_and_jumps_changes_no_event(
    broker, bundle, centre, start_agent, tmp_path
):
    offset, year = tmp_path / "offset", 31_557_600

    def set_clock(calendar_year):
        seconds = (calendar_year - 1970 + 0.5) * year - time.time()
        (tmp_path / "next").write_text(str(seconds))
        (tmp_path / "next").replace(offset)

    set_clock(1970)
    command = [sys.executable, "-c", SHIFTED_CLOCK.format(offset=str(offset))]
    agent = start_agent(broker, bundle, command=command, config="health_interval_seconds = 1")
    assert "clock" in agent.wait_until_up(centre)["problems"]
    for step, calendar_year in enumerate([1970, 2090, 2025]):
        set_clock(calendar_year)
        send_rows(centre, 2 * step, [HOT] * 2)
        wait_for_count(centre, rows=2 * step + 2)
        seen = len(centre.messages)
        wait_for(lambda seen=seen: len(centre.messages) > seen, "the next heartbeat")
        centre.wait_for_health(lambda health, y=calendar_year: health["time"].startswith(str(y)))

    centre.wait_for_event(type="raised")
    assert changes(centre.events()) == [("raised", time_of(5))]
    assert centre.health()["problems"] == {}
    assert centre.health()["counters"]["upstream_connections"] == 1


def test_silence_tells_of_a_leap_in_the_last_rows(broker, centre, start_agent, tmp_path):
    write_toy_bundle(tmp_path / "farm.wvb", ["T01"])
    leapt = SensorState(last=124, stepped_from=52, leapt_up=True)
    state = TurbineState(sensors={"gearbox_bearing_temp": leapt})
    (tmp_path / "state").mkdir()
    with contextlib.closing(Store(tmp_path / "state")) as store:
        store.put(SPACE, "T01", pack_turbine(dump_state(state), None))
        store.commit()

    start_agent(broker, tmp_path / "farm.wvb", config=QUICK_SILENCE, state_dir=tmp_path / "state")

    text = centre.wait_for_event(turbine="T01", rule="silence")["text"]
    assert "Gearbox bearing temperature had just leapt from 52 to 124" in text


def test_a_turbine_muted_for_maintenance_is_not_reported_silent(
    broker, centre, start_agent, tmp_path
):
    write_toy_bundle(tmp_path / "farm.wvb", ["T01", "T02"])
    state = TurbineState(mutes=[Mute(None, 0, int(time.time()) + 3600)])
    (tmp_path / "state").mkdir()
    with contextlib.closing(Store(tmp_path / "state")) as store:
        store.put(SPACE, "T01", pack_turbine(dump_state(state), None))
        store.commit()
    start_agent(broker, tmp_path / "farm.wvb", config=QUICK_SILENCE, state_dir=tmp_path / "state")

    centre.wait_for_event(turbine="T02", rule="silence")
    assert centre.events(turbine="T01") == []


def test_a_second_silence_after_a_lone_row_is_a_new_event(broker, bundle, centre, start_agent):
    start_agent(broker, bundle, config=QUICK_SILENCE).wait_until_up(centre)
    send_rows(centre, 0, [0, 0])
    centre.wait_for_event(type="raised", since=time_of(1))
    send_rows(centre, 50, [0])  # So far ahead that the chart waits for the next one.

    wait_for(lambda: len(centre.events(type="raised", since=time_of(1))) == 2)
