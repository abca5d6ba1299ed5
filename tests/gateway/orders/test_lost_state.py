"""What becomes of alarms and mutes when the state file is corrupt."""

from support.brokers.deployed_broker import SITE
from support.fleet_site import seal
from support.inputs.scada import HOT, time_of, wait_for_count
from support.inputs.toy_bundle import START, toy_message
from support.waiting import wait_for


def corrupt_and_restart(agent):
    agent.stop()
    (agent.state_dir / "state.sqlite").write_bytes(b"not a database" * 500)
    agent.start()


def carry_out(site, **action):
    site.wait_for_result(order=site.order(*seal(site.key, action)), status="done")


def test_no_retained_alarm_is_left_behind_and_mutes_hold(site, subscribe):
    path, _ = site.bundle("farm", turbines=["T01", "T02", "T03"])
    agent = site.start(path)
    raised = site.raise_alarm("T01")
    carry_out(site, type="mute", turbine="T02", start=0, end=START + 600 * 100)
    carry_out(site, type="replaced", turbine="T02", component="gearbox", time=START)
    site.scada.publish_all(("scada/T03", toy_message(row, power=None)) for row in range(40))
    site.central.wait_for_event(turbine="T03", alarm="scoring.data")
    assert not site.central.events(rule="state_lost")

    corrupt_and_restart(agent)

    site.central.wait_for_event(turbine="T03", alarm="scoring.data", rule="state_lost")
    site.send([HOT] * 8, "T02")
    site.send([HOT] * 8 + [0.0], "T01")
    cleared = site.central.wait_for_event(turbine="T01", type="cleared", kind="component")
    assert (cleared["since"], cleared["time"]) == (raised["since"], time_of(15))
    assert site.central.events(kind="component") == [raised, cleared]
    wait_for_count(site.central, rows=17)
    agent.stop()
    assert len(agent.start().wait_until_up(site.central)["turbines"]) == 3
    assert len(site.central.events(alarm="state.data", type="raised")) == 3  # Said only once.

    late = subscribe(site.broker, f"windvigil/v1/{SITE}/turbine/+/alarm/+", user="integrator")
    wait_for(lambda: len(late.payloads()) >= 6)
    standing = {(e["turbine"], e["alarm"]) for e in late.payloads() if e["type"] != "cleared"}
    assert standing == {("T02", "gearbox_bearing.model")}


def test_an_alarm_that_waited_in_the_lost_outbox_still_arrives(site, start_broker, subscribe):
    upstream = start_broker()
    upstream.stop()
    agent = site.start(site.bundle("farm")[0], upstream=upstream, wait=False)
    agent.wait_for_log("Subscribed to scada")
    site.send([HOT] * 6)
    agent.wait_for_log("gearbox_bearing raised")
    agent.stop()
    upstream.start()
    centre = subscribe(upstream, "windvigil/v1/#")

    corrupt_and_restart(agent)

    assert centre.wait_for_event(type="raised", kind="component")["time"] == time_of(5)
