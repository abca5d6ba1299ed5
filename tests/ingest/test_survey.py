"""What `run --check --listen` tells an integrator."""

import json
import threading

from support.command_line import windvigil_json
from support.sources import OIL, T0, TURBINES, documented, subscriptions_in
from support.toy_bundle import write_toy_bundle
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
    assert len(survey.render().splitlines()) < 80


def test_the_command_hears_a_real_broker(tmp_path, broker, subscribe):
    write_toy_bundle(tmp_path / "toy.bundle")
    (tmp_path / "config.toml").write_text(documented("Kepware"))
    sender, done = subscribe(broker), threading.Event()

    def keep_sending():
        while not done.wait(0.05):
            sender.publish("iotgateway", kepware(T01_ActivePower=812.5, T01_GearOilTemp=54))
            sender.publish("metmast/wind", "7.5")

    thread = threading.Thread(target=keep_sending)
    thread.start()
    try:
        flags = ["--config", "config.toml", "--bundle", "toy.bundle", "--state-dir", "state"]
        result = windvigil_json(
            "run", "--check", "--listen", 3, "--broker", broker.url, *flags, cwd=tmp_path
        )
    finally:
        done.set()
        thread.join()
    (turbine,) = result["heard"]["turbines"]
    assert turbine["signals"] == {"power": 812.5, OIL: 54}
    assert turbine["lacking"] == ["gearbox_bearing_temp"]
    topics = [(one["topic"], one["format"]) for one in result["heard"]["topics"]]
    assert topics == [("iotgateway", "kepware"), ("metmast/wind", None)]
