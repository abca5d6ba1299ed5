"""What a monitor's chart makes of its held-out rows."""

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event, EventType, make_event
from windvigil.core.chart import CRITICAL, NONE, WARNING, Chart
from windvigil.core.state import ChartState
from windvigil_trainer.reports.thermal.findings import Trace
from windvigil_trainer.training.results import HeldOut

_CHANGES: dict[object, EventType] = {NONE: "cleared", WARNING: "raised", CRITICAL: "escalated"}


def chart_held_out(turbine: str, spec: MonitorSpec, rows: HeldOut) -> tuple[Trace, list[Event]]:
    """Runs the core's own chart, so the alarms are those that these residuals would raise."""
    chart, state, level = Chart(spec.chart), ChartState(), NONE
    limits = np.interp(rows.power, spec.chart.limit_power_kw, spec.chart.limits)
    columns = (rows.time, rows.power, rows.measured, rows.expected, limits)
    drift, events = [], []
    for time, power, measured, expected, limit in zip(*(c.tolist() for c in columns), strict=True):
        change = chart.update(state, level, time, measured - expected, limit)
        drift.append(state.drift)
        if change is not None:
            level = change.level
            event = make_event(
                type=_CHANGES[level],
                kind="component",
                severity="critical" if level is CRITICAL else "warning",
                site="",
                turbine=turbine,
                component=spec.component,
                monitor=spec.name,
                time=time,
                since=change.since,
                rule=change.rule,
                bundle=None,
                measured=measured,
                expected=expected,
                limit=change.limit,
                unit=spec.unit,
                operating_point={"power": power},
                text="On held-out rows",
            )
            events.append(event)
    return Trace(rows.time, rows.measured, rows.expected, limits, np.array(drift)), events
