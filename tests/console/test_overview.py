"""What the fleet is shown as. Whatever is not known must not pass for `ok`."""

import csv
import io
import re

import pytest

from support.inputs.console_messages import DAY, HOUR, NOW, event, health, monitor, muted, summary

SILENCE = {"kind": "data", "rule": "silence", "component": None, "monitor": "scada.data"}


def shown(console, turbine="T01"):
    return console.api(f"/turbines/north/{turbine}")


@pytest.mark.parametrize(
    ("messages", "why"),
    [
        ([summary(), health(), health("down", turbines=[], at=None)], "gw-01 is down"),
        ([summary(), health("degraded")], "gw-01 is degraded"),
        ([summary(), health(at=NOW - HOUR, retained=True)], "gw-01 is silent"),
        ([summary(), health(), event(**SILENCE)], "No data reaches"),
        ([summary(at=NOW - 27 * HOUR), health()], "26 hours old"),
        ([summary(at=NOW + 9 * DAY), health()], "in the future"),
        ([summary()], "No gateway reports"),
        ([health()], "No summary"),
    ],
)
def test_stale_data_is_never_green(console, messages, why):
    console.take(*messages)
    assert shown(console)["level"] == "stale"
    assert why in shown(console)["stale"]
    page = console.get("/").text
    assert "chip ok" not in page
    assert "Nothing needs attention" not in page


def test_a_summary_goes_stale_by_its_own_period(console):
    cases = {  # The hours after which it is still fresh, and what it says.
        "daily": (25, {"rows": 144}),
        "three-hourly": (6, {"rows": 18}),
        "newly quiet": (25, {"rows": 1}),
        "watched": (2, {"rows": 18, "gearbox_bearing": monitor(level="watch")}),
        "released": (2, {"gearbox_bearing": monitor(released=True)}),
    }
    console.take(health(turbines=[*cases, *(f"late {name}" for name in cases)]))
    for name, (hours, said) in cases.items():
        console.take(summary(name, NOW - hours * HOUR + 1800, **said))
        console.take(summary(f"late {name}", NOW - (hours + 2) * HOUR, **said))
        assert shown(console, name)["stale"] is None
        assert "hours old" in shown(console, f"late {name}")["stale"]


def test_an_empty_list_of_alarms_is_doubted_until_all_that_gateways_list_have_come(console):
    assert console.api("/alarms")["doubts"] == ["No gateway has reported."]
    listed = {"fleet": {"retained": {"alarms": {"gearbox_bearing": 1}}}}
    console.take(health(extensions=listed), summary())
    assert "gw-01" in console.api("/alarms")["doubts"][0]
    console.take(event("cleared", retained=True))
    assert console.api("/alarms") == {"alarms": [], "doubts": []}
    assert "Nothing needs attention" in console.get("/").text


def test_nothing_is_green_while_the_console_is_cut_off_but_alarms_still_show(console):
    console.take(health(turbines=["T01", "T02"]), summary(), summary("T02"), event(turbine="T02"))
    console.feed.report("of the broker")
    assert (shown(console)["level"], shown(console, "T02")["level"]) == ("stale", "warning")
    assert "not receiving" in console.api("/alarms")["doubts"][0]
    assert "chip up" not in console.get("/gateways").text


def test_each_component_takes_the_level_of_its_worst_monitor(console):
    monitors = {
        "gearbox_bearing": monitor(level="watch"),
        "gearbox_oil": monitor(),
        "stator": monitor("generator", level="blind"),
        "converter": monitor("converter", level="a later level"),
        "transformer": monitor("transformer"),
        "main_bearing": monitor("main_bearing"),
    }
    console.take(health(extensions=muted("T01", "transformer", NOW + DAY)), summary(**monitors))
    assert shown(console)["components"] == {
        "gearbox": "watch",
        "generator": "blind",
        "converter": "watch",
        "transformer": "muted",
        "main_bearing": "ok",
    }


def test_a_released_gateways_summary_is_judged_without_the_new_fields(console):
    unscored = {"released": True, "rows_scored": 0}
    monitors = {
        "gearbox_bearing": monitor(released=True),
        "stator": monitor("generator", **unscored, not_scored={"sensor_fault": 6}),
        "converter": monitor("converter", **unscored, not_scored={"idle": 4, "warming_up": 2}),
    }
    console.take(health(), summary(**monitors))
    assert shown(console)["components"] == {
        "gearbox": "ok",
        "generator": "blind",
        "converter": "ok",
    }
    assert "Last difference +0.4" in console.get("/turbines/north/T01").text


def test_an_alarm_that_only_a_summary_tells_of_is_shown_with_a_doubt_until_it_clears(console):
    console.take(health(), summary(gearbox_bearing=monitor(released=True, alarm="critical")))
    assert shown(console)["level"] == "critical"
    assert "T01" in console.api("/alarms")["doubts"][0]
    assert "Alarms may be missing" in console.get("/").text
    console.take(event("cleared", at=NOW + 600))
    assert (shown(console)["level"], console.api("/alarms")["doubts"]) == ("ok", [])


def test_the_worst_comes_first_and_a_site_can_be_chosen(console):
    names = ["calm", "watched", "taken", "warned", "critical"]
    console.take(
        health(turbines=names),
        health("down", ["far"], site="south", gateway="gw-02"),
        *map(summary, names),
        summary("watched", gearbox_bearing=monitor(level="watch")),
        event("acknowledged", turbine="taken", since=NOW - DAY),
        event(turbine="warned"),
        event(turbine="critical", severity="critical"),
    )

    def attention(page):
        return re.findall(r"<div>\s*<a [^>]*>(\w+)", console.get(page).text)

    assert attention("/") == ["critical", "Gateway", "warned", "taken", "watched"]
    assert attention("/?site=south") == ["Gateway"]
    metrics = console.get("/metrics").text
    assert 'windvigil_alarms{kind="component",severity="warning",site="north"} 2.0' in metrics
    assert 'windvigil_gateway_up{gateway="gw-02",site="south"} 0.0' in metrics


def test_a_large_fleet_is_paged_in_the_page_and_the_api(console):
    console.take(health(turbines=[f"T{number:03}" for number in range(130)]))
    assert console.get("/?page=2").text.count('scope="row"') == 30
    first = console.api("/turbines")
    last = console.api("/turbines", cursor=first["next"])
    assert (last["turbines"][0]["turbine"], len(last["turbines"]), last["next"]) == (
        "T100",
        30,
        None,
    )


def test_exports_keep_text_as_text_and_numbers_as_numbers(console):
    console.take(event(turbine="=1+1", note="@SUM(A1)\n;=2", residual=-4.5))
    console.take(summary("=1+1", gearbox_bearing=monitor(drift=-0.2)))

    def rows(path):
        return list(csv.DictReader(io.StringIO(console.get(path).content.decode("utf-8-sig"))))

    [row] = rows("/api/v1/events.csv")
    assert (row["turbine"], row["note"], row["residual"]) == ("'=1+1", "'@SUM(A1) ;'=2", "-4.5")
    [row] = rows("/api/v1/turbines/north/%3D1%2B1/trends.csv")
    assert (row["turbine"], row["drift"], row["measured"]) == ("'=1+1", "-0.2", "60.4")


def test_the_api_describes_itself(console):
    paths = console.api("/openapi.json")["paths"]
    assert {"/api/v1/alarms", "/api/v1/events", "/api/v1/turbines/{site}/{turbine}"} <= set(paths)
    assert console.get("/api/v1/turbines/north/absent").status_code == 404
