"""All of one turbine's temperature monitors, from rows to events."""

from functools import partial

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.core.alarms import Alarms
from windvigil.core.coverage import note_rows
from windvigil.core.gate import Skip
from windvigil.core.predictor import PartSource
from windvigil.core.rows import Batch
from windvigil.core.screening import MonitorInputs, Screening
from windvigil.core.state import TurbineState
from windvigil.detectors.interface import Detector
from windvigil.detectors.thermal.announcing import Announcer
from windvigil.detectors.thermal.charts import Charts
from windvigil.detectors.thermal.doubt import Doubt
from windvigil.detectors.thermal.expectation import Expectation
from windvigil.detectors.thermal.handover import hand_over
from windvigil.detectors.thermal.scores import Scores, tally
from windvigil.detectors.thermal.shifted_input import check_input, watched_inputs


class ThermalDetector(Detector[TurbineState, Batch, dict[str, Scores]]):
    def __init__(self, spec: TurbineSpec, parts: PartSource) -> None:
        self._spec, monitors = spec, spec.monitors
        self._names = [monitor.name for monitor in monitors]
        self.screening = Screening(spec, [MonitorInputs.of(monitor) for monitor in monitors])
        self.expectation = Expectation(monitors, self.screening, parts)
        self._watched = list(watched_inputs(monitors))
        self._charts = Charts([monitor.chart for monitor in monitors])
        self._doubt = Doubt(monitors, self.screening, self.expectation, self._watched)
        self._announcer = Announcer(monitors, bool(spec.one_alarm_per_component), self._doubt)

    def adopt(self, state: TurbineState, alarms: Alarms) -> None:
        hand_over(state, self._spec, alarms)
        self.screening.make_room(state)

    def step(self, state: TurbineState, batch: Batch, alarms: Alarms) -> dict[str, Scores]:
        if not self._names:
            note_rows(state, batch.time, alarms)
            return {}
        screened = self.screening.screen(state, batch, alarms)
        expected = self.expectation.predict(screened)
        for watched in self._watched:
            check_input(state, watched, batch, screened, expected, alarms)
        allowance = self.expectation.degrade(screened, expected)
        screened.skip[(screened.skip == 0) & ~np.isfinite(expected)] = Skip.MODEL_FAILED

        stored = [state.monitors[name] for name in self._names]
        charts, levels = [one.chart for one in stored], [one.chart.level for one in stored]
        in_doubt = partial(self._doubt.waits, screened)
        charted = self._charts.update(state, charts, screened, expected, allowance, in_doubt)
        if charted.changes or charted.misfits:
            self._announcer.announce(levels, batch, screened, charted, alarms)
        return dict(zip(self._names, tally(stored, screened, charted), strict=True))
