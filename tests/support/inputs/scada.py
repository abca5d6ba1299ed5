"""Rows for the toy bundle, published as a SCADA gateway would."""

from support.inputs.toy_bundle import START, toy_message
from windvigil.times import format_time

HOT = 5.0
ALARM_TOPIC = "windvigil/v1/default/turbine/T01/alarm/gearbox_bearing"


def time_of(index):
    return format_time(START + 600 * index)


def send_rows(client, first, residuals, turbine="T01"):
    client.publish_all(
        (f"scada/{turbine}", toy_message(index, residual))
        for index, residual in enumerate(residuals, first)
    )


def wait_for_count(subscriber, gateway="+", **least):
    """Waits for health whose counters have reached these."""
    return subscriber.wait_for_health(
        lambda health: all(health["counters"].get(name, 0) >= n for name, n in least.items()),
        gateway,
    )


def changes(events):
    return [(event["type"], event["time"]) for event in events]
