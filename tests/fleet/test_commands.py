"""ack, maintenance, feedback and fleet, against real agents."""

import csv

from support.brokers.deployed_broker import GATEWAY, SITE
from support.command_line import windvigil, windvigil_json
from support.fleet_site import seal
from support.inputs.scada import time_of, wait_for_count
from support.inputs.toy_bundle import START
from support.waiting import wait_for
from windvigil_trainer.reading import ReadOptions, read_event_log

ALARM = f"windvigil/v1/{SITE}/turbine/T01/alarm/gearbox_bearing"


def test_ack_is_announced_once_and_its_replay_leaves_a_later_alarm_alone(site):
    site.start(site.bundle("toy")[0])
    raised = site.raise_alarm()

    site.command("ack", "T01", "--note", "crew on Friday")
    site.command("ack", "T01", "gearbox_bearing", "--note", "crew on Friday")

    [event] = site.central.events(type="acknowledged")
    assert (event["note"], event["since"]) == ("crew on Friday", raised["since"])
    assert wait_for(lambda: site.central.payloads(ALARM)[-1] == event)

    action = {"type": "ack", "turbine": "T01", "alarm": "gearbox_bearing", "since": START + 600}
    withheld = seal(site.key, action | {"note": "late"})
    later = site.raise_alarm()
    assert "cleared already" in site.wait_for_result(order=site.order(*withheld))["text"]
    assert site.central.payloads(ALARM)[-1] == later


def test_muted_rows_raise_nothing_and_a_replayed_mute_stays_lifted(site):
    agent = site.start(site.bundle("toy")[0])
    action = {"type": "mute", "turbine": "T01", "start": 0, "end": START + 600 * 1000}
    mute = seal(site.key, action)
    site.wait_for_result(order=site.order(*mute), status="done")
    site.send([5.0] * 10)
    wait_for_count(site.central, rows=10)
    assert "T01 is muted until" in windvigil("fleet", *site.broker_flags()).stdout

    site.command("maintenance", "T01", "--unmute")
    site.order(*mute)
    site.wait_for_result(order=mute[0], reason="replayed")
    period = ["--from", time_of(12), "--for", "30m"]
    site.command("maintenance", "T01", "gearbox", *period)
    agent.stop()
    agent.start().wait_until_up(site.central)
    site.send([0.0, 0.0] + [5.0] * 9)

    # Rows 12 to 14 are muted, so the six are 15 to 20.
    assert site.central.wait_for_event(kind="component")["time"] == time_of(20)
    refused = site.command("maintenance", "T01", "rotor", "--for", "1h", status=1)[GATEWAY]
    assert (refused["reason"], "It has gearbox" in refused["text"]) == ("not_found", True)


def test_verdicts_and_replacements_reach_the_event_log_after_the_broker_lost_them(site):
    agent = site.start(site.bundle("toy", turbines=["T01", "T02"])[0])
    site.raise_alarm("T01"), site.raise_alarm("T02")
    site.send([0.0], "T02")
    site.central.wait_for_event(type="cleared", turbine="T02")
    site.command("ack", "T02", "gearbox_bearing", "--verdict", "confirmed")
    site.command("ack", "T02", "gearbox_bearing", "--verdict", "false", "--note", "=1+1")
    site.command("ack", "T01", "--verdict", "confirmed", "--note", 'pitting, "deep"\nat 90 °C')
    for index in (30, 31):  # The second is the same command, given again ten minutes later.
        site.command("maintenance", "T01", "gearbox", "--replaced", "--time", time_of(index))

    cleared = site.central.wait_for_event(type="cleared", turbine="T01", kind="component")
    [retrain] = site.central.events(kind="model")
    assert (cleared["rule"], "needs retraining" in retrain["text"]) == ("replaced", True)
    assert not site.central.events(type="acknowledged", turbine="T02")

    site.broker.stop(kill=True)
    (site.broker.folder / "mosquitto.db").unlink(missing_ok=True)
    site.broker.start()
    log = site.folder / "feedback.csv"

    def exported():
        windvigil("feedback", *site.broker_flags(), "--out", log)
        rows = list(csv.reader(log.read_text("utf-8-sig").splitlines()))
        return len(rows) >= 4 and rows

    assert wait_for(exported, lambda: agent.log) == [
        ["turbine", "component", "time", "kind", "remark"],
        ["T02", "gearbox", time_of(1), "false", "'=1+1"],
        ["T01", "gearbox", time_of(6), "confirmed", 'pitting, "deep" at 90 °C'],
        ["T01", "gearbox", time_of(30), "replaced", ""],
    ]
    entries = [e for e in read_event_log(log, ReadOptions()) if e.failure or e.replaced]
    assert [(e.turbine, e.component, e.time, e.replaced) for e in entries] == [
        ("T01", "gearbox", START + 6 * 600, False),
        ("T01", "gearbox", START + 30 * 600, True),
    ]


def test_fleet_lists_the_worst_first(make_site):
    site = make_site(["a", "b"])
    chart = {"critical_factor": 3.0}
    path, bundle = site.bundle("farm", turbines=["T01", "T02", "T03", "T04"], chart=chart)
    own = ["--turbine", "T01", "--turbine", "T02", "--turbine", "T04"]
    first = site.start(path, *own, gateway="a", wait=False)
    second = site.start(path, "--turbine", "T03", gateway="b")
    first.wait_until_up(site.central)
    for turbine in ("T01", "T02", "T03", "T04"):
        site.raise_alarm(turbine)
    site.send([20.0] * 6, "T03")
    site.send([0.0], "T04")
    site.central.wait_for_event(type="escalated")
    site.central.wait_for_event(type="cleared")
    site.command("ack", "T01", "--note", "\x1b[2Jseen")
    second.kill()
    site.central.wait_for_health(gateway="b", status="down")
    site.command("rollback", "--gateway", "b", status=1, timeout=0)

    fleet = windvigil_json("fleet", *site.broker_flags())
    table = windvigil("fleet", *site.broker_flags("integrator"), "--site", SITE).stdout

    down, up = fleet["gateways"]
    assert (down["gateway"], down["status"], down["waiting"]) == ("b", "down", ["rollback"])
    assert time_of(0) <= down["last_seen"] <= time_of(12)
    assert (up["gateway"], up["status"], up["bundle"]) == ("a", "up", bundle)
    assert [alarm["turbine"] for alarm in fleet["alarms"]] == ["T03", "T02", "T01"]
    assert table.index("critical") < table.index("T02") < table.index("seen]")
    assert "\x1b" not in table
