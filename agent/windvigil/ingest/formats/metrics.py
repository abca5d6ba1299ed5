"""The data model that Telegraf's JSON and Influx line protocol share."""

from typing import Any

from windvigil.ingest.formats.base import Reading
from windvigil.ingest.subscription import Subscription


def metric_reading(
    subscription: Subscription,
    measurement: str,
    labels: dict[str, Any],
    fields: dict[str, Any],
    stamp: object,
) -> Reading:
    """A field's name is its tag. A field called just `value` takes the measurement's name."""
    key = subscription.turbine_key
    turbine = None
    if key is not None:
        turbine = measurement if key == "_measurement" else labels.get(key, fields.get(key))
    if "value" in fields:
        fields[measurement] = fields.pop("value")
    # Telegraf's OPC UA input writes "The operation succeeded. StatusGood (0x0)", or "OK (0x0)".
    quality = fields.get("Quality")
    if isinstance(quality, str) and not ("good" in quality.lower() or quality.startswith("OK")):
        fields = dict.fromkeys(fields)
    return Reading(stamp, fields, turbine)
