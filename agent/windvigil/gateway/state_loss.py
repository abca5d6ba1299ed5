"""What a gateway says when it starts without the state that it had.

The broker still holds its retained alarms. Each must either be watched again or be cleared aloud,
or it would stand there for ever.
"""

import time
from typing import Any

from windvigil.contract.events import Event, EventType, make_event
from windvigil.core.state import StandingAlarm
from windvigil.detectors.thermal.handover import first_chart
from windvigil.gateway.config import Config
from windvigil.gateway.outgoing import Outgoing
from windvigil.gateway.turbines import Turbine, Turbines
from windvigil.store.directory import files_set_aside
from windvigil.times import parse_time

_RULE = "state_lost"


def take_over_lost_state(config: Config, turbines: Turbines, outgoing: Outgoing) -> list[Event]:
    """For a new state file, once the bundle is loaded. Returns the events to send."""
    copies = [last.model_copy(update={"site": config.site}) for last in outgoing.copies.read()]
    set_aside = [path.name for path in files_set_aside(config.state_dir)]
    if not copies and not set_aside:
        return []
    now, bundle = int(time.time()), turbines.bundle.id if turbines.bundle else None

    def event(change: EventType, **fields: Any) -> Event:
        cause = " ".join([config.gateway, *set_aside])
        return make_event(
            type=change,
            site=config.site,
            time=now,
            rule=_RULE,
            bundle=bundle,
            cause=cause,
            **fields,
        )

    events = []
    for name in turbines.served:
        notice: dict[str, Any] = {"kind": "data", "turbine": name, "monitor": "state", "since": now}
        lost = f"Gateway {config.gateway} lost its state file, with the charts and unsent events"
        events.append(event("raised", text=lost, **notice))
        events.append(event("cleared", text=f"The charts of {name} have started afresh", **notice))
    for last in copies:
        if last.type == "cleared":
            outgoing.keep_state(last)  # It may have been waiting in the outbox.
        elif (turbine := turbines.lend(last.turbine)) and _resume(turbine, last):
            events.append(last)  # So may this. If not, it is a repeat under the same id.
        else:
            text = "The gateway lost its state. This is raised again if its cause persists"
            same = last.model_dump(include={"kind", "severity", "turbine", "component", "monitor"})
            events.append(event("cleared", since=parse_time(last.since), text=text, **same))
    return events


def _resume(turbine: Turbine, last: Event) -> bool:
    """Keeps the alarms that would take days to come back, or never would."""
    spec, state, since = turbine.scorer.spec, turbine.state, parse_time(last.since)
    if last.kind == "blade":  # Its last event is all that a blade's alarm consists of.
        return any(blade.name == last.monitor for blade in spec.blades)
    monitor = next((one for one in spec.monitors if one.name == last.monitor), None)
    if monitor and last.kind == "component":
        state.monitors[monitor.name].chart = first_chart(monitor, alarm_stands=True)
    elif monitor and (last.kind, last.rule, last.bundle) == ("model", "replaced", state.bundle):
        state.replaced[monitor.name] = since
    else:
        return False
    state.alarms[last.alarm] = StandingAlarm(
        last.kind, last.monitor, last.component, last.severity, since, last.rule
    )
    return True
