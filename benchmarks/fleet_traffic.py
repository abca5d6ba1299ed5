"""What a real agent sends upstream for simulated turbines, and what a fleet of them would."""

from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from benchmarks.footprint.rig import open_rig
from benchmarks.footprint.workload import ROWS_PER_DAY, interleaved
from windvigil.core.rows import Row
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.settings import BrokerSettings
from windvigil.times import DAY
from windvigil_trainer.simulation import SimulatedFarm

ROWS_PER_HOUR = 6
# The agent's defaults: health_interval_seconds and keepalive_seconds.
HEALTH_PER_DAY, PINGS_PER_DAY = DAY // 600, DAY // 60
# Assumed, far above the false-alarm budget. An event goes out twice: as itself, and as the state.
EVENTS_PER_DAY = 1
# Assumed for a message and its acknowledgement: three TCP packets and two TLS 1.3 records.
TRANSPORT_BYTES = 3 * 52 + 2 * 22


@dataclass(frozen=True, slots=True)
class Traffic:
    """Sizes are of the MQTT packets, with topic, header and acknowledgement."""

    turbines_per_gateway: int
    summaries_per_day: float
    summary_bytes: float
    event_bytes: float
    health_bytes: float
    row_bytes: float

    @property
    def messages_per_day(self) -> float:
        """Of one turbine, with its share of the gateway's."""
        health = HEALTH_PER_DAY / self.turbines_per_gateway
        return self.summaries_per_day + 2 * EVENTS_PER_DAY + health

    @property
    def bytes_per_day(self) -> float:
        return (
            self.summaries_per_day * self.summary_bytes
            + 2 * EVENTS_PER_DAY * self.event_bytes
            + HEALTH_PER_DAY * self.health_bytes / self.turbines_per_gateway
        )

    @property
    def link_bytes_per_day(self) -> float:
        exchanges = self.messages_per_day + PINGS_PER_DAY / self.turbines_per_gateway
        return self.bytes_per_day + exchanges * TRANSPORT_BYTES


def measure_traffic(bundle: Path, farm: SimulatedFarm) -> Traffic:
    """Three days, an hour at a time: to warm up, to count summaries, and to raise alarms."""
    rows = {name: farm.rows(name)[: 3 * ROWS_PER_DAY] for name in farm.names}
    for own in rows.values():
        own[2 * ROWS_PER_DAY :] = map(_overheated, own[2 * ROWS_PER_DAY :])
    days: list[list[Message]] = []
    with open_rig() as rig:
        flags = rig.start_agent(bundle).cmdline()
        with BlockingClient(BrokerSettings(url=flags[flags.index("--broker") + 1])) as client:
            client.subscribe("windvigil/v1/#")
            for day in range(3):
                for first in range(day * ROWS_PER_DAY, (day + 1) * ROWS_PER_DAY, ROWS_PER_HOUR):
                    hour = {name: own[first : first + ROWS_PER_HOUR] for name, own in rows.items()}
                    rig.feed(interleaved(hour))
                days.append(client.receive_until_quiet(1, 30))
    summaries = _sizes(days[1], "/summary")
    return Traffic(
        turbines_per_gateway=farm.turbines,
        summaries_per_day=len(summaries) / farm.turbines,
        summary_bytes=mean(summaries),
        event_bytes=mean(_sizes(days[2], "/event")),
        health_bytes=max(size for day in days for size in _sizes(day, "/health")),
        row_bytes=mean(_sizes(interleaved(rows), "")),
    )


def _overheated(row: Row) -> Row:
    hotter = row.values["gearbox_bearing_temp"] + 15
    return Row(row.time, {**row.values, "gearbox_bearing_temp": round(hotter, 1)})


def _sizes(messages: list[Message], topic_end: str) -> list[int]:
    framing = 3 + 2 + 2 + 4  # Fixed header, topic length, packet id, PUBACK.
    return [
        framing + len(message.topic.encode()) + len(message.payload)
        for message in messages
        if message.topic.endswith(topic_end)
    ]
