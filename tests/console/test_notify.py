"""Who is told of what, through a real SMTP server and a webhook on loopback."""

import pytest

from support.console_rig import mail_server
from support.inputs.console_messages import HOUR, NOW, event, health
from windvigil.errors import InputError
from windvigil_console.notify.messages import announce_gateways
from windvigil_console.notify.sender import Sender, check_routes, rehome_orphans
from windvigil_console.settings import Route

ADDRESS = "https://console.example.org"


def sender(console, number=0):
    return Sender(console.database, console.settings.notify[number], console.feed, ADDRESS)


def test_an_alarm_is_sent_once_with_its_link_whatever_is_repeated_or_restarted(
    make_console, webhook
):
    for _ in range(2):
        console = make_console(notify=[{"url": webhook.url}])
        console.take(event(), event(state=True), event(retained=True), event(), now=NOW)
        console.take(event("acknowledged"), now=NOW)
        sender(console).step(NOW + 5)
    assert webhook.titles == ["Warning: north T01, Gearbox bearing"]
    text = webhook.taken[0]["message"]
    assert "4.5 °C hotter" in text
    assert f"{ADDRESS}/alarms/north/T01/gearbox_bearing?since={NOW - HOUR}" in text


def test_routes_choose_by_site_kind_severity_and_type(make_console, webhook):
    rules = [{"sites": ["south"]}, {"kinds": ["sensor"]}, {"min_severity": "critical"}]
    rules.append({"types": ["cleared"]})
    console = make_console(notify=[{"url": f"{webhook.url}/{n}", **r} for n, r in enumerate(rules)])
    console.take(
        event(turbine="A", site="south"),
        event(turbine="B", kind="sensor"),
        event("escalated", turbine="C", severity="critical"),
        event("cleared", turbine="D"),
        event(turbine="E"),
        now=NOW,
    )
    for number in range(len(rules)):
        sender(console, number).step(NOW + 5)
    assert [title.partition(",")[0] for title in webhook.titles] == [
        "Warning: south A",
        "Warning: north B",
        "Critical: north C",
        "Cleared: north D",
    ]


def test_a_message_waits_on_disk_until_it_is_taken_even_at_a_corrected_url(make_console, webhook):
    console = make_console(notify=[{"url": webhook.url}])
    console.take(event(), now=NOW)
    webhook.status, sending = 500, sender(console)
    for second in range(5, 12):
        sending.step(NOW + second)
    assert console.feed.counters.counts["notifications_failed"] == 3  # After 0, 2 and 6 seconds.
    assert "Notifications are not getting through" in console.get("/").text
    webhook.status, console = 200, make_console(notify=[{"url": f"{webhook.url}/new"}])
    rehome_orphans(console.database, console.settings.notify)
    sender(console).step(NOW + 20)
    assert len(webhook.taken) == 1


def test_a_flood_becomes_one_digest_with_the_critical_first(make_console, webhook):
    console = make_console(notify=[{"url": webhook.url}])
    sending = sender(console)
    for second in range(10):
        console.take(*(event(turbine=f"T{second}-{n}") for n in range(20)), now=NOW + second)
        sending.step(NOW + second + 0.5)
    console.take(event(turbine="worst", severity="critical"), now=NOW + 10)
    sending.step(NOW + 15)
    sending.step(NOW + 999)
    assert webhook.titles == ["windvigil: 201 notifications, 1 of them critical"]
    assert webhook.taken[0]["message"].startswith("Critical: north worst")


def test_a_slow_flood_is_gathered_but_a_critical_alarm_waits_a_minute_at_most(
    make_console, webhook
):
    console = make_console(notify=[{"url": webhook.url}])
    sending = sender(console)
    for second in range(0, 300, 10):
        console.take(event(turbine=f"T{second}"), now=NOW + second)
        sending.step(NOW + second + 5)
    assert len(webhook.taken) == 10
    console.take(event(severity="critical"), now=NOW + 300)
    sending.step(NOW + 360)
    assert webhook.titles[10:] == ["windvigil: 21 notifications, 1 of them critical"]


def test_a_gateway_is_notified_once_it_stays_down_or_silent_and_when_it_is_back(
    make_console, webhook
):
    console = make_console(notify=[{"url": webhook.url}])
    will = health("down", at=None)

    def told(minute, *messages):
        before, now = len(webhook.taken), NOW + 60 * minute
        console.take(*messages, now=now)
        with console.database.writing() as tx:
            announce_gateways(tx, console.settings, now)
        sender(console).step(now + 5)
        return [
            title.removeprefix("Gateway gw-01 of site north ") for title in webhook.titles[before:]
        ]

    assert told(0, health(), will) == told(4, health(), will) == told(8, will) == []
    assert told(9) == ["is down"]
    assert told(20, will) == []
    assert told(21, health()) == ["is up again"]
    assert told(55) == []
    assert told(56) == ["is silent"]


@pytest.mark.parametrize(
    ("form", "part", "shown"),
    [("text", "plain", "<b>hot</b> & 5 °C"), ("html", "html", "&lt;b&gt;")],
)
def test_names_stay_text_in_an_email(make_console, form, part, shown):
    with mail_server() as (url, mails):
        console = make_console(notify=[{"url": f"{url}&format={form}"}])
        console.take(event(turbine="T1\nBcc: x@example.org", text="<b>hot</b> & 5 °C"), now=NOW)
        sender(console).step(NOW + 5)
    [mail] = mails
    assert mail["Subject"] == r"Warning: north T1\nBcc: x@example.org, Gearbox bearing"
    assert mail["Bcc"] is None
    body = mail.get_body(["html", "plain"])
    assert body.get_content_subtype() == part
    assert shown in body.get_content()
    assert f"{ADDRESS}/alarms/north/T1%0ABcc" in body.get_content()


def test_an_unknown_url_is_refused_without_being_shown():
    with pytest.raises(InputError, match="URL 1 is not one that Apprise knows") as refusal:
        check_routes([Route(url="pigeon://user:hunter22@localhost")])
    assert "hunter22" not in str(refusal.value)
