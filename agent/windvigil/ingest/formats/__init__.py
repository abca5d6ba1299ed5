"""One decoder a payload format, each imported only when a subscription names it."""

from importlib import import_module

from windvigil.ingest.formats.base import Decoder
from windvigil.ingest.problems import Problems
from windvigil.ingest.subscription import Subscription

_DECODERS = {
    "json": "plain_json.JsonDecoder",
    "value": "single_value.ValueDecoder",
    "kepware": "kepware.KepwareDecoder",
    "telegraf": "telegraf.TelegrafDecoder",
    "influx": "influx.InfluxDecoder",
    "opcua": "opcua.OpcUaDecoder",
    "sparkplug": "sparkplug.SparkplugDecoder",
}


def make_decoder(subscription: Subscription, problems: Problems) -> Decoder:
    module, name = _DECODERS[subscription.format].split(".")
    decoder: type[Decoder] = getattr(import_module(f"{__name__}.{module}"), name)
    return decoder(subscription, problems)
