import json
from pathlib import Path

import pytest

from support.brokers.certificates import Authority
from support.brokers.deployed_broker import GATEWAY, SITE, deployed
from support.brokers.link_proxy import LinkProxy
from support.inputs.scada import ALARM_TOPIC, HOT, changes, send_rows, time_of, wait_for_count
from support.waiting import wait_for

DAY_WITH_AN_ALARM = [HOT] * 6 + [0] * 138


def daily_alarms(days):
    return [
        change
        for day in range(days)
        for change in (("raised", time_of(144 * day + 5)), ("cleared", time_of(144 * day + 6)))
    ]


def send_days(scada, days):
    """A few hours at a time, each scored before the next, so that each leaves a summary."""
    rows = DAY_WITH_AN_ALARM * days
    for first in range(0, len(rows), 36):
        send_rows(scada, first, rows[first : first + 36])
        answers = len(scada.messages)
        scada.publish("windvigil/replay/ask", {"replay": "test", "sent": first})
        wait_for(lambda answers=answers: len(scada.messages) > answers)


@pytest.fixture
def outage(start_broker, subscribe, start_agent, bundle):
    """Days of rows while the upstream broker is down. Gives the agent and a subscriber there."""

    def run(days, config=""):
        local = start_broker(config=["set_tcp_nodelay true"])
        upstream = start_broker(persistence=True)
        centre = subscribe(upstream, "windvigil/v1/#")
        upstream.stop()
        agent = start_agent(local, bundle, upstream=upstream, config=config)
        agent.wait_for_log("Subscribed to scada/+")
        send_days(subscribe(local, "windvigil/replay/answer"), days)
        agent.stop()
        waiting = agent.status()
        agent.start().wait_for_log("connection refused")
        upstream.start()
        centre.wait_for_health(status="up", outbox_depth=0)
        return waiting, centre

    return run


def test_a_month_without_the_upstream_broker_arrives_whole_and_in_order(outage):
    waiting, centre = outage(days=30)

    assert "connection refused" in waiting["health"]["problems"]["upstream"]
    assert changes(centre.payloads("+/+/+/turbine/T01/event")) == daily_alarms(30)
    summaries = centre.payloads("+/+/+/turbine/T01/summary")
    assert sum(one["rows"] for one in summaries) > 30 * 144 - 6
    assert changes(centre.payloads(ALARM_TOPIC))[-1] == daily_alarms(30)[-1]
    assert centre.health()["outbox_dropped"] == {}


def test_a_full_outbox_drops_summaries_first_and_reports_it(outage):
    waiting, centre = outage(days=5, config="outbox_megabytes = 0.014")

    assert waiting["outbox"]["bytes"] <= 14_000
    assert changes(centre.events()) == daily_alarms(5)
    assert centre.health()["outbox_dropped"].keys() == {"summary"}


def test_an_outbox_full_of_alarms_keeps_the_newest_and_the_current_state(outage):
    _, centre = outage(days=5, config="outbox_megabytes = 0.003")

    kept = changes(centre.events())
    assert kept == daily_alarms(5)[-len(kept) :]
    assert centre.health()["outbox_dropped"]["alarm"] == 10 - len(kept) > 0
    assert changes(wait_for(lambda: centre.payloads(ALARM_TOPIC))) == kept[-1:]


def test_it_starts_without_the_local_broker_and_says_so(
    start_broker, broker, centre, subscribe, start_agent, bundle
):
    local = start_broker()
    local.stop()
    start_agent(local, bundle, upstream=broker)
    assert "connection refused" in centre.wait_for_health(status="degraded")["problems"]["broker"]

    local.start()
    centre.wait_for_health(status="up", problems={})
    send_rows(subscribe(local), 0, [HOT] * 6)
    centre.wait_for_event(type="raised")


@pytest.mark.parametrize("keeps_session", [True, False])
def test_a_run_goes_on_across_a_restart_of_the_local_broker(
    start_broker, broker, centre, subscribe, start_agent, bundle, keeps_session
):
    local = start_broker(persistence=keeps_session)
    start_agent(local, bundle, upstream=broker).wait_until_up(centre)
    send_rows(subscribe(local), 0, [HOT] * 4)
    wait_for_count(centre, rows=4)
    local.stop()
    centre.wait_for_health(status="degraded")
    local.start()
    if not keeps_session:
        centre.wait_for_health(status="up")
    send_rows(subscribe(local), 4, [HOT] * 2)

    assert centre.wait_for_event(type="raised")["since"] == time_of(0)
    counters = wait_for_count(centre, rows=6)["counters"]
    assert counters["broker_sessions_lost"] == (0 if keeps_session else 1)


def test_retained_state_returns_to_a_broker_that_forgot_it(agent, broker, centre, subscribe):
    send_rows(centre, 0, [HOT] * 6)
    raised = centre.wait_for_event(type="raised")
    wait_for(lambda: agent.status()["outbox"]["depth"] == 0)
    broker.restart()

    latecomer = subscribe(broker, "windvigil/v1/#")
    assert wait_for(lambda: latecomer.payloads(ALARM_TOPIC))[0] == raised
    assert wait_for(lambda: latecomer.payloads("+/+/+/turbine/T01/summary"))
    latecomer.wait_for_health(status="up")


def test_an_alarm_swallowed_by_a_stalled_link_is_sent_again(broker, centre, start_agent, bundle):
    with LinkProxy(broker) as uplink:
        config = "upstream.keepalive_seconds = 2"
        agent = start_agent(broker, bundle, upstream=uplink, config=config)
        agent.wait_until_up(centre)
        uplink.stalled = True
        send_rows(centre, 0, [HOT] * 6)
        wait_for(lambda: b'"raised"' in uplink.swallowed)
        agent.wait_for_log("the link stalled")
        assert centre.events() == []

        uplink.stalled = False
        assert centre.wait_for_event(type="raised")["time"] == time_of(5)


def test_a_refused_subscription_is_named_until_it_is_granted(
    start_broker, subscribe, start_agent, bundle, tmp_path
):
    """Mosquitto's ACL file grants any subscription and then withholds messages; this refuses."""
    [plugin, *_] = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    rules = tmp_path / "rules.json"

    def grant(*filters):
        acls = [{"acltype": "subscribePattern", "topic": one, "allow": True} for one in filters]
        sending = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
        everyone = {
            "defaultACLAccess": sending,
            "roles": [{"rolename": "all", "acls": acls}],
            "groups": [{"groupname": "all", "roles": [{"rolename": "all"}]}],
            "anonymousGroup": "all",
        }
        rules.write_text(json.dumps(everyone))

    grant("windvigil/v1/#")
    broker = start_broker(config=[f"plugin {plugin}", f"plugin_opt_config_file {rules}"])
    centre = subscribe(broker, "windvigil/v1/#")
    start_agent(broker, bundle)
    problems = centre.wait_for_health(status="degraded")["problems"]
    assert "refused the subscription to scada/+" in problems["broker"]

    broker.stop()
    grant("windvigil/v1/#", "scada/#")
    broker.start()
    centre.wait_for_health(status="up", problems={})


def test_under_mqtt_5_an_event_that_the_acl_refuses_is_kept(
    start_broker, subscribe, start_agent, bundle
):
    acl = "topic readwrite scada/#\ntopic readwrite windvigil/v1/+/gateway/#\ntopic read #\n"
    broker = start_broker(acl=acl, persistence=True)
    centre = subscribe(broker, "windvigil/v1/#")
    start_agent(broker, bundle, config="broker.mqtt_version = 5").wait_until_up(centre)
    send_rows(centre, 0, [HOT] * 6 + [0])
    health = centre.wait_for_health(lambda health: "outbox" in health["problems"])
    assert "not authorized" in health["problems"]["outbox"]

    (broker.folder / "acl").write_text("topic readwrite #\n")
    broker.restart()
    centre.wait_for_event(type="cleared")
    assert changes(centre.events()) == daily_alarms(1)


def test_each_broker_has_its_own_login_and_tls_and_no_secret_is_shown(
    start_broker, subscribe, start_agent, bundle, tmp_path
):
    local = start_broker(**deployed())
    options = deployed()
    options["users"][GATEWAY] = "far-secret"
    upstream = start_broker(**options, tls=True, client_certificates=True)
    certificate, key = upstream.authority.issue(GATEWAY)
    (tmp_path / "near").write_text(f"{local.users[GATEWAY]}\n")
    (tmp_path / "far").write_text("far-secret")
    config = f"""
        log_level = "debug"
        broker = {{ username = "{GATEWAY}", password_file = "{tmp_path / "near"}" }}
        [upstream]
        username = "{GATEWAY}"
        password_file = "credential:far"
        ca_file = "{upstream.authority.ca_file}"
        cert_file = "{certificate}"
        key_file = "{key}"
    """
    identity = upstream.authority.issue("integrator")
    centre = subscribe(upstream, "windvigil/v1/#", user="integrator", certificate=identity)
    agent = start_agent(
        local,
        bundle,
        upstream=upstream,
        config=config,
        site=SITE,
        gateway=GATEWAY,
        environment={"CREDENTIALS_DIRECTORY": str(tmp_path)},
    )
    agent.wait_until_up(centre)
    send_rows(subscribe(local, user="scada"), 0, [HOT] * 6)

    assert centre.wait_for_event(type="raised")["site"] == SITE
    shown = agent.log + json.dumps([agent.status(), centre.payloads()])
    assert "far-secret" not in shown
    assert local.users[GATEWAY] not in shown


def test_a_wrong_password_is_named_and_a_corrected_file_is_picked_up(
    start_broker, broker, centre, start_agent, bundle, tmp_path
):
    local = start_broker(users={"gw": "right"})
    (tmp_path / "password").write_text("hunter2")
    config = f'broker = {{ username = "gw", password_file = "{tmp_path / "password"}" }}'
    agent = start_agent(local, bundle, upstream=broker, config=config)
    assert "password" in centre.wait_for_health(status="degraded")["problems"]["broker"]
    assert "hunter2" not in agent.log

    (tmp_path / "password").write_text("right")
    centre.wait_for_health(status="up")


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("other authority", "certificate is not trusted"),
        ("other host", "not for the host name 127.0.0.1"),
        ("no client certificate", "wants a client certificate"),
        ("foreign client certificate", "refused the client certificate"),
        ("no TLS", "use mqtts://"),
    ],
)
def test_a_tls_mistake_is_named(
    start_broker, broker, centre, start_agent, bundle, tmp_path, mistake, cause
):
    host = "elsewhere.invalid" if mistake == "other host" else "127.0.0.1"
    local = start_broker(tls=True, client_certificates=True, certificate_host=host)
    other = Authority(tmp_path / "other")
    files = {"ca_file": (other if mistake == "other authority" else local.authority).ca_file}
    if mistake == "foreign client certificate":
        files["cert_file"], files["key_file"] = other.issue("gw")
    config = "\n".join(f'broker.{key} = "{path}"' for key, path in files.items())
    if mistake == "no TLS":
        local, config = local.url.replace("mqtts", "mqtt"), ""
    agent = start_agent(local, bundle, upstream=broker, config=config)

    assert cause in centre.wait_for_health(status="degraded")["problems"]["broker"]
    assert cause in agent.log
