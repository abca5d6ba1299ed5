"""The rules that judge a monitor's residuals, one a file."""

from typing import Any

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rules.cold_shift import ColdShift
from windvigil.core.rules.consecutive import Consecutive
from windvigil.core.rules.drift import Drift
from windvigil.core.rules.interface import Rule


def heat_rules(chart: ChartSpec) -> list[Rule[Any]]:
    """Those of a `component` alarm. Of two that raise it at one row, the first is named."""
    run, drift, factor = chart.consecutive, chart.drift, chart.critical_factor
    rules: list[Rule[Any]] = [Consecutive(run, chart.two_sided, factor, run if drift else 1)]
    if drift:
        rules.append(Drift(run, drift.limit, drift.clear_below, factor))
    return rules


def misfit_rules(chart: ChartSpec) -> list[Rule[Any]]:
    """Those of a `model` event."""
    return [ColdShift(chart.drift.cold_limit)] if chart.drift else []
