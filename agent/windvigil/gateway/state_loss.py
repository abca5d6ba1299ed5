"""What a gateway says when it starts without the state that it had.

The broker still holds its retained alarms. Each must either be watched again or be cleared aloud,
or it would stand there for ever.
"""

import time
from typing import Any

from windvigil.contract.events import Event
from windvigil.core.alarms import Alarms, Origin, StandingAlarm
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
    cause = " ".join([config.gateway, *set_aside])
    fields: dict[str, Any] = {"time": now, "rule": _RULE, "cause": cause}
    events = []
    for name in turbines.served:
        alarms = Alarms(Origin(config.site, name, bundle), {})
        lost = f"Gateway {config.gateway} lost its state file, with the charts and unsent events"
        alarms.raise_alarm("data", "state", since=now, text=lost, **fields)
        alarms.clear("state.data", text=f"The charts of {name} have started afresh", **fields)
        events += alarms.events()
    for last in copies:
        if last.type == "cleared":
            outgoing.keep_state(last)  # It may have been waiting in the outbox.
        elif (turbine := turbines.lend(last.turbine)) and _resume(turbine, last):
            events.append(last)  # So may this. If not, it is a repeat under the same id.
        else:
            text = "The gateway lost its state. This is raised again if its cause persists"
            alarms = Alarms.after(Origin(config.site, last.turbine, bundle), [last])
            alarms.clear(last.alarm, text=text, **fields)
            events += alarms.events()
    return events


def _resume(turbine: Turbine, last: Event) -> bool:
    """Keeps the alarms that would take days to come back, or never would."""
    spec, state, since = turbine.scorer.spec, turbine.state, parse_time(last.since)
    if last.kind == "blade":  # Its last event is all that a blade's alarm consists of.
        return any(blade.name == last.monitor for blade in spec.blades)
    monitor = next((one for one in spec.monitors if one.name == last.monitor), None)
    if monitor and last.kind == "component":
        state.monitors[monitor.name].chart = first_chart(monitor, StandingAlarm.of(last).level)
    elif monitor and (last.kind, last.rule, last.bundle) == ("model", "replaced", state.bundle):
        state.replaced[monitor.name] = since
    else:
        return False
    state.alarms[last.alarm] = StandingAlarm.of(last)
    return True
