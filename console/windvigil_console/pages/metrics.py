"""`/metrics`, for Prometheus. Counters start again with the process."""

from collections import Counter
from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from windvigil_console import overview
from windvigil_console.pages.context import Console, TheConsole
from windvigil_console.store import notifications

router = APIRouter(include_in_schema=False)

_COUNTERS = {
    "messages": "MQTT messages taken.",
    "summaries": "Summaries taken.",
    "events": "Events that were new.",
    "malformed": "Messages that were skipped, because they are not in windvigil's format.",
    "broker_connections": "Connections made to the broker.",
    "sessions_lost": "Times that the broker had lost the console's session, and what it queued.",
    "orders_refused": "Times that the broker refused to take an order.",
    "storage_errors": "Times that the database could not be used.",
    "notifications_sent": "Messages that a service took.",
    "notifications_failed": "Attempts that a service did not take.",
    "logins_failed": "Wrong names or passwords.",
    "internal_error": "Bugs that the console outlived.",
}


@router.get("/metrics")
def metrics(console: TheConsole) -> Response:
    registry = CollectorRegistry()
    registry.register(_Fleet(console))
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


class _Fleet(Collector):
    def __init__(self, console: Console) -> None:
        self._console = console

    def collect(self) -> Iterator[Metric]:
        feed, fleet = self._console.feed, self._console.fleet()
        with self._console.database.reading() as tx:
            waiting = notifications.count(tx)
        sites = {one.site for one in fleet.turbines}
        # With zeros, so that a series does not vanish when all is well.
        alarms = Counter({(s, "component", v): 0 for s in sites for v in ("warning", "critical")})
        alarms.update((event.site, event.kind, event.severity) for event, *_ in fleet.alarms)
        levels = Counter({(site, level): 0 for site in sites for level in overview.TURBINE_LEVELS})
        levels.update((one.site, one.level) for one in fleet.turbines)
        gateways = {(one.health.site, one.health.gateway): one for one in fleet.gateways}.items()
        of_gateway = ("site", "gateway")
        for name, text, labels, values in (
            ("alarms", "Alarms that stand.", ("site", "kind", "severity"), alarms.items()),
            ("turbines", "Turbines, by their worst level.", ("site", "level"), levels.items()),
            (
                "gateway_up",
                "1 while it is up and heard.",
                of_gateway,
                [(key, one.status == "up") for key, one in gateways],
            ),
            (
                "gateway_backlog",
                "Messages in its outbox.",
                of_gateway,
                [(key, one.health.outbox_depth) for key, one in gateways],
            ),
            (
                "gateway_orders_waiting",
                "Orders that it has not answered.",
                of_gateway,
                [(key, len(one.waiting)) for key, one in gateways],
            ),
            ("console_receiving", "1 while it stores messages.", (), [((), not feed.problem)]),
            (
                "console_doubts",
                "Reasons why an alarm may be missing.",
                (),
                [((), len(overview.doubts(feed, fleet)))],
            ),
            ("console_notifications_waiting", "Messages not yet sent.", (), [((), waiting)]),
        ):
            gauge = GaugeMetricFamily(f"windvigil_{name}", text, labels=labels)
            for key, value in values:
                gauge.add_metric(key, float(value))
            yield gauge
        for name, text in _COUNTERS.items():
            yield CounterMetricFamily(f"windvigil_console_{name}", text, feed.counters.counts[name])
