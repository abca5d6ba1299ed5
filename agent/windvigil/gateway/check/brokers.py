"""Proves what the agent needs of its brokers, with messages that no agent or tool acts on."""

from collections.abc import Iterator, Sequence

from paho.mqtt.client import topic_matches_sub

from windvigil.contract.order_topics import Channels
from windvigil.contract.topics import (
    PROBE,
    ROW_ROOT,
    alarm_topic,
    event_topic,
    health_topic,
    summary_topic,
)
from windvigil.gateway.check.finding import Finding
from windvigil.gateway.config import Config
from windvigil.gateway.inflow import topic_filters
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.limits import NO_RETAIN, Limits, has_wildcard
from windvigil.mqtt.probe import Probe, Retention, Trip
from windvigil.mqtt.settings import BrokerSettings

_LISTEN_SECONDS = 1.0
_ROOMY_PACKET_BYTES = 128_000
_ADD_LINES = "the ACL lacks the lines for --check that deploy/mosquitto/acl has"


def visiting_client(settings: BrokerSettings) -> BlockingClient:
    # Under the agent's own client id this would throw it off the broker, and wipe its session.
    return BlockingClient(settings.model_copy(update={"client_id": None}), "check")


def check_scada_broker(config: Config) -> Iterator[Finding]:
    url, filters = config.broker.url, topic_filters(config)
    with visiting_client(config.broker) as client:
        client.subscribe(*filters)
    probe = Probe(config.broker)
    # Other topics belong to the SCADA system, where even an empty message could do harm.
    own = [one for one in filters if one.startswith(f"{ROW_ROOT}/") and has_wildcard(one)]
    trips = {one: probe.round_trip(one, _probe_topic(one)) for one in own}
    unproven = [one for one in filters if trips.get(one) is not Trip.RETURNED]
    heard = probe.hears(unproven, _LISTEN_SECONDS) if unproven else set()
    unproven = [one for one in unproven if not any(topic_matches_sub(one, t) for t in heard)]
    if forbidden := [one for one in unproven if trips.get(one) is Trip.NOT_READ]:
        yield Finding("broker", f"{url} does not deliver {_some(forbidden)}; check its ACL", 1)
    elif unproven:
        text = (
            f"{url} accepts the login, but reading {_some(unproven)} is not proven: no message "
            "came, and an ACL can withhold them in silence. --listen waits for some"
        )
        yield Finding("broker", text, warning=True)
    else:
        yield Finding("broker", f"{url} delivers {_some(filters)}")


def check_upstream_broker(config: Config, turbines: Sequence[str]) -> Iterator[Finding]:
    url, channels = config.upstream.url, Channels(config.site, config.gateway)
    with visiting_client(config.upstream) as client:
        client.subscribe(channels.order())
    probe, own_topic = Probe(config.upstream), channels.order(PROBE)
    trip = probe.round_trip(channels.order(), own_topic)
    if trip is not Trip.RETURNED:
        cause = {
            Trip.ALTERED: "turns each dot in a topic into a slash; choose a site and a gateway "
            "name without dots for",
            Trip.NOT_READ: "does not deliver, so check that its ACL allows reading",
            Trip.NOT_WRITTEN: "refuses a message, so check that its ACL allows writing",
            Trip.LOST: "loses a message, so check that its ACL allows reading and writing",
        }[trip]
        yield Finding("upstream", f"{url} {cause} {channels.order()}", 1)
        if not probe.limits.retain:
            yield from _check_retained(probe, channels)
        return
    yield Finding("upstream", f"{url} takes and delivers {channels.order()}")
    yield _check_publishing(probe, config, turbines)
    if config.trust:
        yield _check_pushes(probe, channels)
    yield from _check_retained(probe, channels)
    if remarks := _remarks(probe.limits, config.upstream):
        yield Finding("limits", "; ".join(remarks), warning=True)


def _check_publishing(probe: Probe, config: Config, turbines: Sequence[str]) -> Finding:
    site, channels = config.site, Channels(config.site, config.gateway)
    topics = [health_topic(site, config.gateway)]
    for turbine in turbines or config.turbines or ():
        topics += [event_topic(site, turbine), summary_topic(site, turbine)]
        topics.append(alarm_topic(site, turbine, PROBE))
    knows_turbines = len(topics) > 1
    if not knows_turbines:
        topics.append(event_topic(site, PROBE))
    if config.trust:
        topics += [channels.result(), channels.feedback(PROBE)]
    allowed = probe.ask_to_write(topics, channels.order(PROBE))
    if allowed is None:
        text = (
            "writing events, alarms and health is not proven: this broker cannot be asked without "
            "showing subscribers a message. Start the agent, and see that `windvigil watch` has it"
        )
        return Finding("publishing", text, warning=True)
    # An ACL may name the gateway's turbines, which are not known before the first push.
    unnamed = not allowed.pop(event_topic(site, PROBE), True)
    if refused := [topic.replace(PROBE, "+") for topic, may in allowed.items() if not may]:
        return Finding("publishing", f"the broker's ACL forbids writing {_some(refused)}", 1)
    if unnamed:
        text = "the ACL does not allow events of every turbine; name this gateway's with --turbine"
        return Finding("publishing", text, warning=True)
    return Finding("publishing", f"the broker allows writing all {len(topics)} topics asked about")


def _check_pushes(probe: Probe, channels: Channels) -> Finding:
    topics = [channels.upload(PROBE), channels.any_chunk(PROBE)]
    trips = {topic.replace(PROBE, "+"): probe.round_trip(topic, topic) for topic in topics}
    if forbidden := [pattern for pattern, trip in trips.items() if trip is Trip.NOT_READ]:
        return Finding("pushes", f"the broker's ACL forbids reading {_some(forbidden)}", 1)
    if set(trips.values()) != {Trip.RETURNED}:
        return Finding("pushes", f"reading a bundle is not proven: {_ADD_LINES}", warning=True)
    return Finding("pushes", "the broker delivers a bundle's chunks")


def _check_retained(probe: Probe, channels: Channels) -> Iterator[Finding]:
    retention = probe.retention(channels.check())
    if retention is Retention.UNKNOWN and not probe.takes_retain_flag(channels.order(PROBE)):
        retention = Retention.NONE
    if retention is Retention.NONE:
        text = (
            f"the broker {NO_RETAIN}, which alarm states, health and orders need; "
            "switch them on (in Mosquitto, retain_available true)"
        )
        yield Finding("retained", text, 1)
    elif retention is Retention.UNKNOWN:
        text = f"the broker takes retained messages, but keeping them is not proven: {_ADD_LINES}"
        yield Finding("retained", text, warning=True)
    else:
        yield Finding("retained", "the broker keeps retained messages")
        if retention is Retention.FULL:
            yield Finding("wildcards", "it sends retained messages to wildcard subscriptions")
            return
        text = (
            "it sends no retained messages to wildcard subscriptions, so `fleet`, `feedback`, "
            "`ack` and `push` cannot list gateways and need --gateway, and an order reaches an "
            "offline gateway only while the broker keeps its session"
        )
        yield Finding("wildcards", text, warning=True)


def _remarks(limits: Limits, settings: BrokerSettings) -> list[str]:
    remarks = []
    if not limits.qos:
        remarks.append("the broker allows only QoS 0, so a lost connection can lose events")
    if limits.packet_bytes < _ROOMY_PACKET_BYTES:
        remarks.append(f"the broker takes no packet over {limits.packet_bytes:,} bytes")
    if remarks and settings.mqtt_version != "5":
        remarks.append('set mqtt_version = "5", so that the agent learns of it')
    return remarks


def _probe_topic(pattern: str) -> str:
    return pattern.replace("+", PROBE).replace("#", PROBE)


def _some(names: Sequence[str], most: int = 4) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
