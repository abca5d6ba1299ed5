"""What `run --check --listen` tells an integrator."""

import json
import re
import threading

from support.command_line import windvigil
from support.inputs.sources import OIL, T0, TURBINES, documented, subscriptions_in
from support.inputs.toy_bundle import write_toy_bundle
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.survey import Survey


def kepware(**values):
    entries = [
        {"id": f"Farm.{tag.replace('_', '.')}", "v": v, "t": T0} for tag, v in values.items()
    ]
    return json.dumps({"values": entries}).encode()


def surveyed(*messages, subscriptions=None):
    survey = Survey(subscriptions or subscriptions_in(documented("Kepware")), TURBINES)
    for topic, payload in messages:
        survey.feed(topic, payload, False, T0)
    return survey


def test_the_report_in_the_docs_is_what_is_printed():
    message = kepware(
        T01_ActivePower=812.5, T01_GearOilTemp=54, T02_ActivePower=790, T02_GbxOilTmp=53
    )
    survey = surveyed(("iotgateway", message), ("metmast/wind", b"7.5"))
    assert survey.render() + "\n" == documented("See what arrives", "text")
    assert [one["lacking"] for one in survey.as_json()["turbines"]] == [[], [OIL]]
    assert not survey.complete


def test_the_table_in_the_docs_is_what_is_offered():
    message = b'{"sent": "2017-10-12T09:40:00Z", "ActivePower": 812.5, "Oil": 54}'
    survey = surveyed(("plant/WTG-1/scada", message))
    assert documented("A table for an unknown topic", "text") in survey.render()


def test_it_is_complete_once_every_turbine_has_sent_every_signal():
    messages = [
        kepware(**{f"{name}_ActivePower": 1, f"{name}_GearOilTemp": 2}) for name in TURBINES
    ]
    survey = surveyed(*(("iotgateway", message) for message in messages))
    assert survey.complete
    assert "Every signal" in survey.render()


def test_silence_names_the_filter_that_was_listened_to():
    assert "Nothing came on iotgateway" in surveyed(("other", b"1")).render()


def test_a_wrong_unit_an_unknown_turbine_and_junk_are_pointed_out():
    message = kepware(T01_ActivePower=812_500, WTG3_ActivePower=1)
    report = surveyed(("iotgateway", message), ("iotgateway", b"\x1b[2J")).render()
    for expected in ("power cannot be 812500 kW", "unknown_turbine  WTG3", "not a Kepware"):
        assert expected in report
    assert "\x1b" not in report


def test_samples_sent_to_a_subscription_for_rows_and_clashing_tags_are_pointed_out():
    rows = [{"time": T0 + second, "power": 1, "POWER": 2, "wind_speed": 7} for second in range(2)]
    survey = surveyed(("scada/T01", json.dumps(rows).encode()), subscriptions=[Subscription()])
    assert 'sends every 1 s; set data = "samples"' in survey.render()
    assert "POWER and power are each read as power" in survey.render()


def test_a_flood_of_tags_is_cut_short_but_what_maps_is_still_listed():
    flood = kepware(**{f"T01_x{n}": 1 for n in range(6000)}, T01_ActivePower=1)
    survey = surveyed(("iotgateway", flood))
    found = survey.as_json()
    assert (len(found["tags"]), found["truncated"]) == (5001, True)
    assert "Farm.T01.ActivePower" in survey.render()
    assert len(survey.render().splitlines()) < 100  # Sixty tags, and a table to paste.


def test_the_command_offers_a_table_for_an_unknown_topic_and_passes_once_it_is_pasted(
    tmp_path, broker, subscribe
):
    write_toy_bundle(tmp_path / "toy.bundle")
    sender, done = subscribe(broker), threading.Event()
    message = kepware(T01_ActivePower=812.5, T01_GearOilTemp=54, T01_GearBearingTemp=64)

    def keep_sending():
        while not done.wait(0.05):
            sender.publish("iotgateway", message)
            sender.publish("metmast/wind", "7.5")

    def listen(config, *more, status):
        (tmp_path / "config.toml").write_text(config)
        flags = ["--config", "config.toml", "--bundle", "toy.bundle", "--state-dir", "state"]
        flags += ["--check", "--listen", 1.5, "--broker", broker.url, *more]
        return windvigil("run", *flags, cwd=tmp_path, status=status).stdout

    thread = threading.Thread(target=keep_sending)
    thread.start()
    try:
        report = listen("", status=1)
        table = re.search(r"^\[\[subscriptions]].*?(?=\n\n[A-Z])", report, re.S | re.M)[0]
        result = json.loads(listen(table, "--json", status=0))
        lacking_the_bearing = json.loads(listen(documented("Kepware"), "--json", status=1))
    finally:
        done.set()
        thread.join()
    assert message.decode()[:100] in report
    (turbine,) = result["heard"]["turbines"]
    assert turbine["signals"] == {"power": 812.5, OIL: 54, "gearbox_bearing_temp": 64}
    topics = [(one["topic"], one["format"]) for one in result["heard"]["topics"]]
    assert topics == [("iotgateway", "kepware"), ("metmast/wind", None)]
    assert (result["ok"], lacking_the_bearing["ok"]) == (True, False)
    assert lacking_the_bearing["heard"]["turbines"][0]["lacking"] == ["gearbox_bearing_temp"]
