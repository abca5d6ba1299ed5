"""JSON Schemas of the payloads that windvigil publishes.

`python -m windvigil.contract.schemas FOLDER` writes them.
"""

import json
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.orders import Envelope, Feedback, Order, Result, Upload
from windvigil.contract.pacing import ANSWER_TOPIC, ASK_TOPIC, Answer, Ask
from windvigil.contract.summary import Summary
from windvigil.contract.topics import (
    alarm_topic,
    command_topic,
    event_topic,
    health_topic,
    summary_topic,
)


class Payload(NamedTuple):
    model: type[BaseModel]
    topics: list[str]  # MQTT filters.
    # Others may write what the agent reads, and may then leave out fields that have defaults.
    mode: Literal["serialization", "validation"] = "serialization"


PAYLOADS = {
    "event": Payload(Event, [event_topic(None, None), alarm_topic(None, None, None)]),
    "summary": Payload(Summary, [summary_topic(None, None)]),
    "health": Payload(Health, [health_topic(None, None)]),
    "envelope": Payload(Envelope, [command_topic(None, None, "order", "+")], "validation"),
    "order": Payload(Order, [], "validation"),  # The text inside an envelope.
    "upload": Payload(Upload, [command_topic(None, None, "upload", "+")]),
    "result": Payload(Result, [command_topic(None, None, "result")]),
    "feedback": Payload(Feedback, [command_topic(None, None, "feedback", "+")]),
    "replay-ask": Payload(Ask, [ASK_TOPIC], "validation"),
    "replay-answer": Payload(Answer, [ANSWER_TOPIC]),
}


def schema_of(payload: Payload) -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "x-mqtt-topics": payload.topics,
        **payload.model.model_json_schema(mode=payload.mode),
    }


def write_schemas(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, payload in PAYLOADS.items():
        text = json.dumps(schema_of(payload), indent=2, ensure_ascii=False) + "\n"
        (folder / f"{name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: python -m windvigil.contract.schemas FOLDER")
    write_schemas(Path(sys.argv[1]))
