"""What a monitor's chart makes of its held-out rows."""

from typing import Any

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.life_cycle import Level
from windvigil.core.state import ChartState
from windvigil.detectors.thermal.chart import Chart
from windvigil_trainer.reports.thermal.findings import Trace
from windvigil_trainer.training.results import HeldOut


def chart_held_out(turbine: str, spec: MonitorSpec, rows: HeldOut) -> tuple[Trace, list[Event]]:
    """Runs the core's own chart, so the alarms are those that these residuals would raise."""
    residual, sure = rows.measured - rows.expected, np.zeros(len(rows.time), dtype=bool)
    samples, changes, _ = Chart(spec.chart).update(
        ChartState(), np.arange(len(sure)), rows.time, rows.power, residual, sure, sure
    )
    alarms = Alarms(Origin("", turbine, None), {})
    for level, finding in changes:
        at = finding.position
        fields: dict[str, Any] = {
            "time": int(rows.time[at]),
            "rule": finding.rule,
            "measured": float(rows.measured[at]),
            "expected": float(rows.expected[at]),
            "limit": finding.limit,
            "unit": spec.unit,
            "operating_point": {"power": float(rows.power[at])},
            "text": "On held-out rows",
        }
        if level:
            fields |= {"component": spec.component, "since": finding.since}
            alarms.raise_alarm("component", spec.name, severe=level is Level.CRITICAL, **fields)
        else:
            alarms.clear(spec.name, **fields)
    trace = Trace(rows.time, rows.measured, rows.expected, samples.limit, samples.drift)
    return trace, alarms.events()
