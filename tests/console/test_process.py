"""`windvigil console` in its own process, on a real Mosquitto."""

import socket
import sqlite3
import threading
from contextlib import closing

from support.brokers.certificates import Authority
from support.brokers.deployed_broker import deployed
from support.command_line import windvigil
from support.console_rig import PASSWORD, USERS_TOML
from support.inputs.console_messages import event, health, summary
from support.waiting import wait_for


def publish(client, messages, **options):
    client.publish_all([(one.topic, one.payload) for one in messages], **options)


def stored(console):
    return sorted(one["turbine"] for one in console.api("/events", limit=1000)["events"])


def test_kill_9_in_mid_stream_loses_no_event(broker, subscribe, start_console):
    console, client = start_console(broker.url), subscribe(broker)
    names = [f"T{number:03}" for number in range(900)]
    sending = threading.Thread(target=publish, args=(client, [event(turbine=n) for n in names]))
    sending.start()
    wait_for(lambda: console.api("/events", limit=1)["events"], "the first event")
    console.kill()
    sending.join()
    console.start()
    wait_for(lambda: stored(console) == names, lambda: f"all, not {len(stored(console))}")


def test_all_standing_alarms_come_from_a_mosquitto_that_sends_only_1020(
    broker, subscribe, start_console
):
    alarms = [event(turbine=f"T{number}", state=True) for number in range(1500)]
    publish(subscribe(broker), [health(), *alarms], retain=True)
    console = start_console(broker.url)

    def whole():
        answer = console.api("/alarms")
        return (len(answer["alarms"]), answer["doubts"]) == (1500, [])

    wait_for(whole, lambda: console.api("/alarms")["doubts"])
    assert console.metric("console_sessions_lost_total") == 0
    broker.restart()  # It has no persistence.
    wait_for(lambda: console.metric("console_sessions_lost_total") == 1, "the lost session")


def test_nothing_is_acknowledged_while_postgresql_is_down(
    broker, subscribe, start_console, postgresql
):
    console = start_console(broker.url, "--db", postgresql.new_database())
    client = subscribe(broker)
    postgresql.stop()
    try:
        publish(client, [event(turbine="A")])
        wait_for(lambda: "cannot be used" in console.log, lambda: console.log)
        assert console.get("/").status_code == 503
        console.kill()
    finally:
        postgresql.start()
    console.start()
    wait_for(lambda: stored(console) == ["A"], "the event that waited at the broker")
    postgresql.stop()
    try:
        publish(client, [event(turbine="B")])
    finally:
        postgresql.start()
    wait_for(lambda: stored(console) == ["A", "B"], "the console to resume by itself")


def test_a_gateway_that_stays_down_and_a_lost_broker_are_notified(
    start_broker, subscribe, start_console, webhook
):
    broker = start_broker(**deployed())
    client = subscribe(broker, user="gw-01")
    publish(client, [summary(), health("down", at=None)], retain=True)
    config = f'gateway_down_minutes = 0\n[[notify]]\nurl = "{webhook.url}"\nkinds = ["gateway"]'
    console = start_console(broker.url_for("console"), config=config)
    wait_for(lambda: webhook.titles == ["Gateway gw-01 of site north is down"], "the gateway")
    broker.stop()
    wait_for(lambda: webhook.titles[1:] == ["The console is not receiving"], "the broker")
    assert console.metric("console_receiving") == 0
    assert "console-password" not in console.get("/").text + console.log


def test_it_serves_https_with_a_cookie_that_stays_on_https(tmp_path, broker, start_console):
    authority = Authority(tmp_path / "ca")
    certificate, key = authority.issue("127.0.0.1")
    config = f'tls_cert_file = "{certificate}"\ntls_key_file = "{key}"\n{USERS_TOML}'
    console = start_console(broker.url, config=config)
    console.url, console.session.verify = console.url.replace("http:", "https:"), authority.ca_file
    answer = console.post("/login", name="viewer", password=PASSWORD)
    assert "Secure" in answer.headers["set-cookie"]
    assert console.api("/alarms")["alarms"] == []


def test_what_is_wrong_with_a_flag_is_told_at_the_start(tmp_path, broker):
    with closing(sqlite3.connect(tmp_path / "other.sqlite")) as other:
        other.execute("CREATE TABLE accounts (name TEXT)")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for told, *flags in (
            ("Choose another with --listen", "--listen", f"127.0.0.1:{taken.getsockname()[1]}"),
            ("another program's tables", "--listen", "127.0.0.1:0", "--db", "other.sqlite"),
        ):
            failed = windvigil("console", "--broker", broker.url, *flags, status=2, cwd=tmp_path)
            assert told in failed.stderr
