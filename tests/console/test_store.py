"""What is stored of each kind of message, on SQLite and on a real PostgreSQL."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.inputs.console_messages import (
    DAY,
    HOUR,
    NOW,
    ROOT,
    event,
    health,
    monitor,
    muted,
    summary,
)
from windvigil.errors import InputError
from windvigil.mqtt.connecting import Message
from windvigil.times import format_time
from windvigil_console.store import schema, trends
from windvigil_console.store.database import Database

pytestmark = pytest.mark.parametrize("db", ["sqlite", "postgresql"], indirect=True)

RAISED = {"type": "raised", "at": NOW - 600}
CLEARED = {"type": "cleared", "at": NOW}
ORDERS_OF_ARRIVAL = {
    "a repeat after the end": ([RAISED, CLEARED, RAISED], None),
    "the end overtakes the start": ([CLEARED, RAISED], None),
    "the retained end overtakes the backlog": (
        [CLEARED | {"retained": True, "at": NOW - 600}, RAISED, CLEARED | {"at": NOW - 600}],
        None,
    ),
    "a broker with old retained state": ([CLEARED, RAISED | {"retained": True}], None),
    "an end that is dated before the start": ([RAISED, CLEARED | {"at": NOW - DAY}], None),
    "the end of an earlier alarm": (
        [RAISED, CLEARED | {"at": NOW - DAY, "since": NOW - 2 * DAY}],
        "raised",
    ),
    "a replacement by a clock that is ahead": (
        [CLEARED | {"rule": "replaced", "at": NOW + HOUR}, RAISED],
        "raised",
    ),
    "an end from the future": ([CLEARED | {"at": NOW + 9 * DAY}, RAISED], "raised"),
    "older history that the gateway holds for its state": (
        [CLEARED, RAISED, RAISED | {"state": True}],
        "raised",
    ),
    "two escalations": (
        [RAISED, {"type": "escalated"}, {"type": "escalated", "rule": "ceiling"}],
        "escalated",
    ),
}


def test_an_alarm_ends_in_the_right_state_however_its_events_arrive(console):
    for case, (arrivals, _) in ORDERS_OF_ARRIVAL.items():
        console.take(*(event(turbine=case, **fields) for fields in arrivals))
    standing = {alarm["turbine"]: alarm["type"] for alarm in console.api("/alarms")["alarms"]}
    assert standing == {case: end for case, (_, end) in ORDERS_OF_ARRIVAL.items() if end}


def test_an_event_is_kept_once_and_as_it_was_on_the_wire(console):
    fields = {"added_later": [1], "note": "a\0b", "rule": "a new rule"}
    sent = event(**fields)
    console.take(sent, event(state=True, **fields), sent, event(site="south", **fields))
    assert console.api("/alarms", site="north")["alarms"] == [json.loads(sent.payload)]
    assert [one["site"] for one in console.api("/events")["events"]] == ["south", "north"]


def test_events_are_paged_and_filtered(console):
    console.take(*(event(turbine=f"T{n}", at=NOW + n) for n in range(5)))
    pages, cursor = [], None
    while cursor or not pages:
        page = console.api("/events", limit=2, cursor=cursor)
        pages.append([one["turbine"] for one in page["events"]])
        cursor = page["next"]
    assert pages == [["T4", "T3"], ["T2", "T1"], ["T0"]]
    period = {"from": format_time(NOW + 1), "until": format_time(NOW + 3)}
    assert [one["turbine"] for one in console.api("/events", **period)["events"]] == ["T2", "T1"]
    assert console.api("/events", severity="critical")["events"] == []
    assert console.get("/api/v1/events?from=soon").status_code == 400


def test_malformed_messages_are_counted_and_their_neighbours_stored(console):
    topic = f"{ROOT}/north/turbine/T01"
    bad = [
        Message(f"{topic}/event", b"\xff\x00"),
        Message(f"{topic}/event", b""),
        Message(f"{topic}/summary", b"[" * 100_000),
        Message(f"{topic}/event", event(site="south").payload),
        Message(f"{ROOT}/north/turbine/T%00/summary", summary("T\0").payload),
        Message(f"{ROOT}/north/gateway/gw-01/cmd/order/1", b"{}"),
        event(time="2017-13-45T00:00:00Z"),
        event(added_later=float("nan")),
        event(monitor="m" * 5000),
        summary(gearbox_bearing=monitor(drift=1e308)),
        summary(gearbox_bearing=monitor(rows_scored=10**30)),
        health(last_row="yesterday"),
        health(outbox_depth=10**400),
    ]
    console.take(summary(), *bad, event())
    assert console.feed.counters.counts["malformed"] == len(bad)
    assert len(console.api("/events")["events"]) == 1
    assert console.api("/turbines/north/T01")["summary"]["time"] == format_time(NOW)


ANY_VALUE = st.sampled_from(["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "\0", ""]) | (
    st.none() | st.text(max_size=9) | st.integers() | st.floats() | st.lists(st.text(), max_size=2)
)


@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_no_value_in_any_field_breaks_a_page(console, data):
    for sent in (event(), summary(), health(extensions=muted("T01", None, NOW + DAY))):
        payload = json.loads(sent.payload)
        inner = [*payload.get("monitors", {}).values()]
        inner += payload.get("extensions", {}).get("fleet", {}).get("mutes", [])
        table = data.draw(st.sampled_from([payload, *inner]))
        table[data.draw(st.sampled_from(sorted(table)))] = data.draw(ANY_VALUE)
        console.take(sent._replace(payload=json.dumps(payload).encode()))
    turbine = "/turbines/north/T01"
    pages = ("/", "/gateways", "/alarms/north/T01/gearbox_bearing", "/metrics", turbine)
    for page in (*pages, f"/api/v1{turbine}/trends"):
        assert console.get(page).status_code in (200, 404), page


def test_old_summaries_become_daily_means_and_a_late_one_joins_its_day(console):
    day = NOW // DAY * DAY - 20 * DAY

    def at(hour, **values):
        return summary(at=day + hour * HOUR, gearbox_bearing=monitor(**values))

    console.take(
        at(0, measured=50, rows_scored=1), at(5, measured=70, rows_scored=3, level="watch")
    )
    console.take(at(9, measured=None, rows_scored=0), summary(at=NOW - HOUR), summary())
    trends.thin(console.database, 10, NOW)
    trend = console.api("/turbines/north/T01/trends")["monitors"]["gearbox_bearing"]
    assert trend["time"] == [format_time(day), format_time(NOW - HOUR), format_time(NOW)]
    assert (trend["measured"][0], trend["level"][0]) == (65, "watch")
    console.take(at(7, measured=45, rows_scored=4))
    trends.thin(console.database, 10, NOW)
    trend = console.api("/turbines/north/T01/trends")["monitors"]["gearbox_bearing"]
    assert trend["measured"] == [55, 60.4, 60.4]


def test_a_trend_has_its_sisters_mutes_and_changes_of_bundle(console):
    hours = range(NOW - 60 * DAY, NOW + 1, 12 * HOUR)
    console.take(*(summary(at=at, bundle="new" if at > NOW - DAY else "old") for at in hours))
    console.take(summary("T02", gearbox_bearing=monitor(drift=0.7)), summary("T03", site="south"))
    console.take(health(extensions=muted("T01", "gearbox", NOW + DAY)), now=NOW - HOUR)
    console.take(health(), now=NOW)
    week = console.api("/turbines/north/T01/trends", days=7, sisters=True)
    assert (week["daily"], len(week["monitors"]["gearbox_bearing"]["time"])) == (False, 14)
    assert [(mark["subject"], mark["time"], mark["until"]) for mark in week["marks"]] == [
        ("new", format_time(NOW - 12 * HOUR), None),
        ("gearbox", format_time(NOW - HOUR), format_time(NOW)),
    ]
    every = console.api("/turbines/north/T01/trends", sisters=True)
    assert (every["daily"], len(every["monitors"]["gearbox_bearing"]["time"])) == (True, 61)
    for sisters in (week["sisters"], every["sisters"]):
        assert {name: own["gearbox_bearing"]["drift"] for name, own in sisters.items()} == {
            "T02": [0.7]
        }


def test_a_later_schema_is_reached_by_its_steps_and_never_opened_by_an_earlier_release(
    db, monkeypatch
):
    first = Database(str(db))
    first.close()
    with monkeypatch.context() as patch:
        patch.setattr(schema, "STEPS", (*schema.STEPS, ("ALTER TABLE marks ADD colour TEXT",)))
        later = Database(str(db))
        with later.reading() as tx:
            assert tx.all("SELECT colour FROM marks") == []
        later.close()
    assert later.identity == first.identity
    with pytest.raises(InputError, match="Upgrade windvigil"):
        Database(str(db))
