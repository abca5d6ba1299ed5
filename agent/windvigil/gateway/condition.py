"""What the agent says of itself, in its health and in its will."""

import time

from windvigil.contract.health import Health, Status
from windvigil.gateway.pipeline import Pipeline
from windvigil.gateway.reporter import make_health
from windvigil.gateway.uplink import Uplink
from windvigil.mqtt.link import Link
from windvigil.store.directory import files_set_aside
from windvigil.times import format_time

_CLOCK_IS_SET_AFTER = 1_577_836_800  # 2020


class Condition:
    def __init__(self, pipeline: Pipeline, upstream: Link, uplink: Uplink) -> None:
        self._pipeline, self._upstream, self._uplink = pipeline, upstream, uplink
        self._set_aside = files_set_aside(pipeline.config.state_dir)

    def health(self, status: Status) -> Health:
        pipeline, turbines, local = self._pipeline, self._pipeline.turbines, self._pipeline.link
        self._look_for_problems()
        problems = pipeline.problems.standing | {
            "broker": local.problem,
            "upstream": self._upstream.problem,
            "outbox": self._uplink.problem,
        }
        connections = {
            "broker_connections": local.connections,
            "broker_sessions_lost": local.sessions_lost,
            "upstream_connections": self._upstream.connections,
        }
        last_row = max((one.last_row or 0 for one in turbines.served.values()), default=0)
        return make_health(
            pipeline.config,
            status,
            bundle=turbines.bundle.id if turbines.bundle else None,
            problems={name: text for name, text in problems.items() if text},
            turbines=list(turbines.served),
            turbines_heard=sorted(pipeline.liveness.heard),
            last_row=format_time(last_row) if last_row else None,
            outbox_depth=pipeline.store.outbox.depth,
            outbox_dropped=pipeline.outgoing.dropped,
            counters=dict(pipeline.counters.counts) | connections,
            extensions=pipeline.extensions.health(),
        )

    def _look_for_problems(self) -> None:
        problems = self._pipeline.problems
        unset = time.time() < _CLOCK_IS_SET_AFTER
        problems.report("clock", "the wall clock is not set" if unset else None)
        aside = ", ".join(path.name for path in self._set_aside if path.exists())
        afresh = "the agent started afresh, without its charts and outbox"
        text = f"it was corrupt and is set aside as {aside}; {afresh}"
        problems.report("state", text if aside else None)
