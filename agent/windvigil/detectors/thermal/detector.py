"""All of one turbine's temperature monitors."""

from windvigil.bundle.manifest import TurbineSpec
from windvigil.core.alarms import Alarms
from windvigil.core.coverage import note_rows
from windvigil.core.predictor import PartSource
from windvigil.core.rows import Batch
from windvigil.core.screening import Screening
from windvigil.core.state import TurbineState
from windvigil.detectors.interface import Detector
from windvigil.detectors.thermal.handover import hand_over
from windvigil.detectors.thermal.monitor import Monitor, Scores


class ThermalDetector(Detector[TurbineState, Batch, dict[str, Scores]]):
    def __init__(self, spec: TurbineSpec, parts: PartSource) -> None:
        self._spec = spec
        self.monitors = [Monitor(monitor, parts) for monitor in spec.monitors]
        inputs = [monitor.inputs for monitor in self.monitors]
        self.screening = Screening(spec.gate, spec.sensors, spec.memory_minutes, inputs)

    def adopt(self, state: TurbineState, alarms: Alarms) -> None:
        fingerprints = {monitor.spec.name: monitor.fingerprint for monitor in self.monitors}
        hand_over(state, self._spec, fingerprints, alarms)
        self.screening.make_room(state)

    def step(self, state: TurbineState, batch: Batch, alarms: Alarms) -> dict[str, Scores]:
        if not self.monitors:
            note_rows(state, batch.time, alarms)
            return {}
        screened = self.screening.screen(state, batch, alarms)
        return {
            monitor.spec.name: monitor.score(state.monitors[monitor.spec.name], batch, own, alarms)
            for monitor, own in zip(self.monitors, screened, strict=True)
        }
