"""The published JSON Schemas are current, and true of what a real agent sends."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator, ValidationError
from paho.mqtt.client import topic_matches_sub

from support.brokers.subscriber import strict_json
from support.command_line import windvigil
from support.inputs.scada import HOT, send_rows
from support.inputs.toy_bundle import toy_message, write_toy_bundle
from support.waiting import wait_for
from windvigil.contract.schemas import write_schemas

DOCS = Path(__file__).resolve().parents[2] / "docs"


def schemas_in(folder):
    return {path.stem: json.loads(path.read_text()) for path in folder.glob("*.json")}


def test_the_published_schemas_are_current_and_listed(tmp_path):
    write_schemas(tmp_path)
    published = schemas_in(DOCS / "schemas")
    assert published == schemas_in(tmp_path), "python -m windvigil.contract.schemas docs/schemas"
    for name, schema in published.items():
        Draft202012Validator.check_schema(schema)
        assert f"(../schemas/{name}.json)" in (DOCS / "operate" / "sources.md").read_text()


def test_all_that_is_published_fits_the_schema_for_its_topic(
    tmp_path, broker, subscribe, start_agent
):
    listener = subscribe(broker, "windvigil/#")
    write_toy_bundle(tmp_path / "toy.bundle")
    windvigil("keygen", "ops", cwd=tmp_path)
    signed = ["--key", tmp_path / "ops.key", "--broker", broker.url, "--gateway", "gw"]
    agent = start_agent(broker, None, "--trust", tmp_path / "ops.pub")
    agent.wait_until_up(listener)
    windvigil("push", tmp_path / "toy.bundle", *signed)
    send_rows(listener, 0, [0] * 3 + [HOT] * 6)
    listener.wait_for_event(type="raised", kind="component")
    windvigil("ack", "T01", "gearbox_bearing", "--verdict", "false", "--note", "n", *signed)
    send_rows(listener, 9, [0] * 6)
    listener.publish("scada/T99", toy_message(0))
    listener.publish("windvigil/replay/ask", {"replay": "r", "sent": 16})
    listener.wait_for_event(kind="data", turbine="T99")
    listener.wait_for_event(type="cleared", kind="component")
    wait_for(lambda: listener.payloads("windvigil/replay/answer"), lambda: "an answer")
    agent.kill()
    listener.wait_for_health(status="down")

    schemas, used = schemas_in(DOCS / "schemas"), set()

    def check(name, payload):
        Draft202012Validator(schemas[name]).validate(payload)
        assert payload.keys() <= schemas[name]["properties"].keys()
        used.add(name)

    for message in listener.messages:
        if not message.payload or "/cmd/chunk/" in message.topic:
            continue
        (name,) = [
            name
            for name, schema in schemas.items()
            if any(topic_matches_sub(one, message.topic) for one in schema["x-mqtt-topics"])
        ]
        check(name, payload := strict_json(message.payload))
        if name == "envelope":
            check("order", strict_json(payload["order"]))
    assert used == schemas.keys()
    with pytest.raises(ValidationError):
        check("event", listener.events()[0] | {"time": "yesterday"})
