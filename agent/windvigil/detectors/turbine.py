"""The one scoring path, which the agent and the backtest share."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.contract.events import Event
from windvigil.contract.summary import Summary
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.order import Refusal, admit_in_order
from windvigil.core.predictor import PartSource
from windvigil.core.rows import Batch, Row
from windvigil.core.state import FORMAT_VERSION, TurbineState
from windvigil.detectors.interface import Detector
from windvigil.detectors.risk.forecaster import RiskDetector
from windvigil.detectors.thermal.detector import ThermalDetector
from windvigil.detectors.thermal.scores import Scores, summarize
from windvigil.times import format_time


class Step(NamedTuple):
    events: list[Event]
    refused: list[Refusal]
    scores: dict[str, Scores]


class TurbineScorer:
    """Scores one turbine. It holds no state of its own: `step` updates the one it is given.

    The result does not depend on how the rows are split into batches.
    """

    def __init__(self, spec: TurbineSpec, parts: PartSource, origin: Origin) -> None:
        self.spec = spec
        self.origin = origin
        self.thermal = ThermalDetector(spec, parts)
        self._detectors: list[Detector[TurbineState, Batch, Any]] = [
            self.thermal,
            RiskDetector(spec.risk, parts),
        ]
        # The wind speed is part of an alarm's evidence even when no model uses it.
        self.signals = list(dict.fromkeys([*spec.signals(), "wind_speed"]))

    @classmethod
    def load(cls, bundle: Bundle, turbine: str, site: str = "default") -> Self:
        """The scorer does not need the bundle to stay open."""
        return cls(bundle.spec(turbine), bundle, Origin(site, turbine, bundle.id))

    def new_state(self) -> TurbineState:
        state = TurbineState(FORMAT_VERSION)
        self.adopt(state)
        return state

    def adopt(self, state: TurbineState) -> list[Event]:
        """Fits a stored state to this bundle; call it after loading one, and on a switch."""
        alarms = Alarms(self.origin, state.alarms)
        if state.bundle != self.origin.bundle:
            for detector in self._detectors:
                detector.adopt(state, alarms)
            state.bundle = self.origin.bundle or ""
        return alarms.events()

    def step(self, state: TurbineState, rows: Iterable[Row]) -> Step:
        """Takes rows as they come, in any order."""
        admitted, refused = admit_in_order(state.order, rows)
        return self.score(state, Batch.of(admitted, self.signals))._replace(refused=refused)

    def score(self, state: TurbineState, batch: Batch) -> Step:
        """Takes rows that are in order."""
        if not len(batch):
            return Step([], [], {})
        alarms = Alarms(self.origin, state.alarms)
        scores, *_ = (detector.step(state, batch, alarms) for detector in self._detectors)
        return Step(alarms.events(), [], scores)

    def summarize(self, state: TurbineState) -> Summary | None:
        """Covers the rows since the last call, and starts a new count. None without any."""
        if not state.rows or state.previous_time is None:
            return None
        risk = state.risk.probability if state.risk else None
        summary = Summary(
            site=self.origin.site,
            turbine=self.origin.turbine,
            bundle=state.bundle,
            time=format_time(state.previous_time),
            rows=state.rows,
            rows_missing=state.rows_missing,
            monitors={monitor.name: summarize(monitor, state) for monitor in self.spec.monitors},
            risk=None if risk is None else round(risk, 3),
        )
        state.rows = state.rows_missing = 0
        return summary
