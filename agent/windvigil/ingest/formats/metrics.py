"""The data model that Telegraf's JSON and Influx line protocol share."""

from typing import Any

from windvigil.ingest.formats.base import Decoder, Reading
from windvigil.ingest.formats.quality import Quality
from windvigil.ingest.problems import Problems
from windvigil.ingest.subscription import Subscription

_QUALITY_KEYS = ("Quality", "quality")


class MetricDecoder(Decoder):
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._quality = Quality(subscription)

    def reading(
        self, measurement: str, labels: dict[str, Any], fields: dict[str, Any], stamp: object
    ) -> Reading:
        """A field's name is its tag. A field called just `value` takes the measurement's name."""
        key = self.subscription.turbine_key
        turbine = None
        if key is not None:
            turbine = measurement if key == "_measurement" else labels.get(key, fields.get(key))
        # Text under `Quality` is from Telegraf's OPC UA input. Anything else may be a measurement.
        strict = isinstance(fields.get("Quality"), str)
        good = self._quality.passes(fields, _QUALITY_KEYS, strict=strict)
        good = good and self._quality.passes(labels, _QUALITY_KEYS, strict=False)
        if "value" in fields:
            fields[measurement] = fields.pop("value")
        return Reading(stamp, fields if good else dict.fromkeys(fields), turbine)
