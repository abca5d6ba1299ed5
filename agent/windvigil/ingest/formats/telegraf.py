"""Telegraf's JSON output: one metric, a batch under `metrics`, or a metric a line."""

from typing import Any, NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from windvigil.ingest.formats.base import ListOf, Reading, Stamp, check_count, validated
from windvigil.ingest.formats.metrics import MetricDecoder
from windvigil.ingest.problems import Reason, Refused


class _Metric(TypedDict, total=False):
    name: str
    tags: dict[str, Any]
    fields: dict[str, Any]
    timestamp: Stamp


class _Message(_Metric):
    metrics: NotRequired[ListOf[_Metric]]


_MESSAGE = TypeAdapter(_Message)


class TelegrafDecoder(MetricDecoder):
    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        metrics: list[_Metric] = []
        documents = payload.replace(b"}\n{", b"}\0{").rstrip(b"\0").split(b"\0")
        check_count(len(documents))
        for document in documents:
            message = validated(_MESSAGE, document, "a Telegraf metric")
            metrics += message.get("metrics", [message])
        if not all("fields" in metric for metric in metrics):
            raise Refused(Reason.JUNK, 'not a Telegraf metric: it has no "fields"')
        check_count(sum(len(metric["fields"]) for metric in metrics))
        return [
            self.reading(
                metric.get("name", ""),
                metric.get("tags", {}),
                metric["fields"],
                metric.get("timestamp"),
            )
            for metric in metrics
        ]
