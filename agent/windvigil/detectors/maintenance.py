"""What the core must be told: that a component was replaced, or a clock corrected."""

from windvigil.contract.events import Event
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.state import ChartState, TurbineState
from windvigil.detectors.turbine import TurbineScorer


def mark_replaced(
    scorer: TurbineScorer, state: TurbineState, component: str, time: int, note: str | None = None
) -> list[Event]:
    """Resets the component's charts and clears its alarms.

    Its models describe the old part, so a `model` event stands until a bundle brings new ones.
    Scoring goes on meanwhile: a rough watch over a new bearing is better than none.
    """
    alarms = Alarms(scorer.origin, state.alarms)
    for monitor in scorer.spec.monitors:
        if monitor.component != component:
            continue
        name, text = monitor.name, f"The {in_words(component).lower()} was replaced"
        stored = state.monitors[name]
        stored.chart, stored.window = ChartState(), []
        if state.replaced.get(name) == time:
            continue
        state.replaced[name] = time
        alarms.clear(name, time=time, rule="replaced", text=text, note=note)
        alarms.clear(f"{name}.model", time=time, rule="replaced", text=text, note=note)
        alarms.raise_alarm(
            "model",
            name,
            component=component,
            time=time,
            since=time,
            rule="replaced",
            note=note,
            text=f"{text}, so the model of {in_words(name).lower()} needs retraining",
        )
    return alarms.events()


def accept_earlier_clock(state: TurbineState) -> None:
    """The sender's clock was corrected, so rows dated before an alarm are the newer evidence."""
    for monitor in state.monitors.values():
        monitor.chart.evidence_at = 0
    if state.risk:
        state.risk.evidence_at = 0
