"""Pushes and rollbacks, through the commands, to real agents."""

import subprocess

from support.brokers.deployed_broker import GATEWAY, SITE
from support.command_line import WINDVIGIL, windvigil
from support.fleet_site import cut
from support.inputs.scada import wait_for_count
from support.waiting import wait_for
from windvigil.bundle.archive import Bundle
from windvigil.fleet.signing import write_key_pair


def retained(site, subscribe, *levels):
    """The topics below cmd/ that hold a message. Health comes after them, and marks the end."""
    filters = [site.topic(*levels, gateway="+"), f"windvigil/v1/{SITE}/gateway/+/health"]
    reader = subscribe(site.broker, *filters, user="central")
    wait_for(reader.health)
    return [m.topic for m in reader.messages if "/cmd/" in m.topic and m.payload]


def test_agent_of_the_base_install_waits_for_its_first_bundle(site, base_install, subscribe):
    path, bundle = site.bundle("first")
    base_install.windvigil("keygen", site.folder / "ops")
    site.start(None, "--trust", site.folder / "ops.pub", command=base_install.command)

    pushed = base_install.windvigil("push", path, *site.flags(site.folder / "ops.key"))

    assert f"Bundle {bundle} is active" in pushed.stdout
    assert site.raise_alarm()["bundle"] == bundle
    assert retained(site, subscribe, "#") == [site.topic("result")]


def test_switch_loses_no_row_and_outlives_a_restart(site):
    (old_path, old), (new_path, new) = site.bundle("old"), site.bundle("new", rise=11.0)
    agent = site.start(old_path)
    sent = 0
    with subprocess.Popen(list(map(str, [*WINDVIGIL, "push", new_path, *site.flags()]))) as push:
        while push.poll() is None:
            site.send([0.0] * 5)
            sent += 5
            wait_for_count(site.central, rows=sent) if sent % 500 == 0 else None
    event = site.raise_alarm()

    assert push.returncode == 0
    assert (event["bundle"], event["expected"]) == (new, 61.0)
    health = wait_for_count(site.central, rows=sent + 7)
    assert health["counters"]["rows"] == sent + 7
    assert health["extensions"]["fleet"]["previous"] == old
    agent.stop()
    assert agent.start().wait_until_up(site.central)["bundle"] == new


def test_standing_alarm_outlives_a_switch_until_the_new_model_clears_it(site):
    (old_path, _), (new_path, new) = site.bundle("old"), site.bundle("new", rise=15.0)
    site.start(old_path)
    raised = site.raise_alarm()

    site.command("push", new_path)
    assert site.central.events(kind="component") == [raised]

    site.send([5.0])
    cleared = site.central.wait_for_event(type="cleared", kind="component")
    assert (cleared["since"], cleared["bundle"]) == (raised["since"], new)


def test_offline_gateway_gets_every_order_of_two_operators_across_a_broker_restart(site, subscribe):
    (old_path, _), (second_path, second) = site.bundle("old"), site.bundle("second", rise=11.0)
    third_path, third = site.bundle("third", rise=12.0)
    other_key, other_public = write_key_pair(site.folder / "other")
    agent = site.start(old_path, "--trust", other_public)
    site.raise_alarm()
    agent.stop()

    first = site.command("push", second_path, status=1, timeout=0)[GATEWAY]
    site.command("ack", "T01", "--note", "seen", key=other_key, status=1, timeout=0)
    last = site.command("push", third_path, key=other_key, status=1, timeout=0)[GATEWAY]
    site.broker.restart()
    site.central.wait_until_connected()
    agent.start()

    assert (first["status"], "offline" in first["text"]) == ("pending", True)
    assert site.wait_for_result(order=last["order"])["status"] == "done"
    health = site.central.wait_for_health(bundle=third)
    assert health["extensions"]["fleet"]["previous"] == second
    assert site.central.wait_for_event(type="acknowledged")["note"] == "seen"
    # Their sender had left, so the next push clears their chunks away.
    assert retained(site, subscribe, "chunk", "#")
    assert "active already" in site.command("push", third_path)[GATEWAY]["text"]
    assert retained(site, subscribe, "chunk", "#") == []


def test_gateway_that_never_connected_gets_the_push_and_a_rollback_calls_one_off(site):
    (good_path, good), (bad_path, _) = site.bundle("good"), site.bundle("bad", rise=30.0)
    waiting = {"status": 1, "timeout": 0}
    site.command("push", good_path, "--gateway", GATEWAY, **waiting)
    bad = site.command("push", bad_path, "--gateway", GATEWAY, **waiting)[GATEWAY]
    rollback = site.command("rollback", "--gateway", GATEWAY, **waiting)[GATEWAY]

    site.start()

    assert "never reported" in bad["text"]
    assert site.wait_for_result(order=bad["order"])["reason"] == "superseded"
    assert site.wait_for_result(order=rollback["order"], status="done")["bundle"] == good


def test_orders_for_a_mistyped_gateway_can_be_removed_but_not_a_real_ones(site, subscribe):
    site.start()
    site.command("push", site.bundle("new")[0], "--gateway", "gw-0l", status=1, timeout=0)
    forget = ["fleet", *site.broker_flags(), "--site", SITE, "--forget"]
    assert retained(site, subscribe, "#")

    assert "gw-0l" not in windvigil(*forget, "gw-0l").stdout

    assert retained(site, subscribe, "#") == []
    assert "has reported" in windvigil(*forget, GATEWAY, status=2).stderr


def test_each_gateway_is_sent_only_its_turbines(make_site):
    site = make_site(["set", "heard", "foreign"])
    path, bundle = site.bundle("farm", turbines=["T01", "T02", "T03"])
    by_setting = site.start(None, "--turbine", "T02", gateway="set", wait=False)
    by_hearing = site.start(None, gateway="heard", wait=False)
    foreign = site.start(None, "--turbine", "X09", gateway="foreign")
    by_setting.wait_until_up(site.central), by_hearing.wait_until_up(site.central)
    site.send([0.0], "T03")
    site.central.wait_for_health(gateway="heard", turbines_heard=["T03"])

    lines = site.command("push", path, status=1)

    def held(agent):
        return [Bundle.open(file).turbines for file in agent.state_dir.glob("fleet/*/*.wvb")]

    assert (held(by_setting), held(by_hearing), held(foreign)) == ([["T02"]], [["T03"]], [])
    assert (lines["set"]["bundle"], lines["heard"]["bundle"]) == (bundle, bundle)
    assert (lines["foreign"]["status"], lines["foreign"]["reason"]) == ("refused", "turbines")

    site.command("push", path, "--gateway", "heard", "--all-turbines")
    site.central.wait_for_health(gateway="heard", turbines=["T01", "T02", "T03"])


def test_rollback_holds_against_the_retained_push_a_repeat_and_a_restart(site):
    (old_path, old), (new_path, new) = site.bundle("old"), site.bundle("new", rise=11.0)
    agent = site.start(old_path)
    assert site.command("rollback", status=1)[GATEWAY]["reason"] == "no_previous"
    name, envelope = site.offer(*cut(new_path))
    site.wait_for_result(order=name, status="done")
    old_path.unlink()

    assert site.command("rollback", "--bundle", "0" * 16)[GATEWAY]["bundle"] == new
    assert site.command("rollback")[GATEWAY]["bundle"] == old
    assert site.command("rollback")[GATEWAY]["bundle"] == old
    agent.stop()
    site.order(name, envelope)
    agent.start()

    assert site.wait_for_result(order=name, reason="replayed")["bundle"] == old
    assert site.raise_alarm()["expected"] == 60.0


def test_operator_whose_clock_is_years_ahead_does_not_lock_the_others_out(site):
    (first_path, _), (second_path, second) = site.bundle("a"), site.bundle("b", rise=11.0)
    site.start()
    in_2100 = 4_102_444_800_000
    site.offer(*cut(first_path), sequence=in_2100)
    site.central.wait_for_health(lambda health: health["bundle"])

    assert site.command("push", second_path)[GATEWAY]["bundle"] == second


def test_signed_file_installs_without_a_link_and_cannot_be_replayed(site):
    (old_path, _), (new_path, new) = site.bundle("old"), site.bundle("new", rise=11.0)
    for path in (old_path, new_path):
        windvigil("sign", path, "--key", site.key, "--site", SITE)
    signed, damaged = site.folder / "new.wvb.signed", site.folder / "damaged"
    damaged.write_bytes(signed.read_bytes()[:-1])
    site.broker.stop()
    agent = site.start(wait=False)
    agent.wait_for_log("Trying again")

    def install(path, status):
        finished = windvigil("install", path, "--state-dir", agent.state_dir, status=status)
        return finished.stdout + finished.stderr

    assert "has no signature" in install(new_path, 2)
    assert "damaged or cut short" in install(damaged, 1)
    assert f"Bundle {new} is active" in install(signed, 0)
    agent.stop()
    assert "at its start" in install(site.folder / "old.wvb.signed", 1)
    site.broker.start()
    site.central.wait_until_connected()
    agent.start()
    assert site.wait_for_result(reason="replayed")["bundle"] == new
