"""Sensor or heat? Whether an alarm should wait at a row, and what it should say of its doubts."""

import math
from collections.abc import Iterator, Sequence

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import in_words
from windvigil.core.rules.interface import Samples
from windvigil.core.screening import Screened, Screening
from windvigil.core.sensors import DOUBTFUL, GOOD, LEAPT
from windvigil.detectors.thermal.charts import Charted
from windvigil.detectors.thermal.expectation import Expectation
from windvigil.detectors.thermal.shifted_input import SMALLEST_SHIFT, WatchedInput


class Doubt:
    def __init__(
        self,
        monitors: Sequence[MonitorSpec],
        screening: Screening,
        expectation: Expectation,
        watched: Sequence[WatchedInput],
    ) -> None:
        self._monitors, self._screening = monitors, screening
        self._expectation, self._watched = expectation, watched

    def waits(self, screened: Screened, samples: Samples, index: int, at: int) -> bool:
        """True while a reading that has stopped moving may be all that is wrong."""
        if screened.measured_verdicts[index, at] == DOUBTFUL:
            return self._warm_neighbour(screened, samples, index, at) is None
        return self._others_in_doubt(screened, samples, index, at)

    def _others_in_doubt(self, screened: Screened, samples: Samples, index: int, at: int) -> bool:
        """Whether another phase, or an input, may be all that makes this part look hot."""
        monitor, number = self._monitors[index], screened.model[index, at]
        fallbacks = monitor.fallbacks or []
        verdicts = dict(zip(self._screening.signals, screened.verdicts[:, at], strict=True))
        # A phase that sticks low makes another seem to lead.
        if any(verdicts[name] == DOUBTFUL for name in monitor.targets()):
            ceiling = monitor.chart.ceiling.limit if monitor.chart.ceiling else math.inf
            hot = samples.residual[index, at] > _lasting_limit(monitor)
            return not (hot or screened.measured[index, at] > ceiling)
        used = fallbacks[number - 1].inputs if number > 0 else monitor.inputs
        if not samples.scored[index, at] or all(verdicts[name] <= GOOD for name in used):
            return False
        # The heat is real if a model that does without the doubtful input sees it too.
        for number, fallback in enumerate(fallbacks):
            if all(verdicts[name] <= GOOD for name in (*fallback.inputs, *fallback.spares)):
                row = samples.position == at
                (expected,), allowance = self._expectation.fall_back(screened, index, number, row)
                excess = screened.measured[index, at] - expected - allowance
                return bool(excess <= _lasting_limit(monitor))
        chart, measured = monitor.chart, screened.measured[index, at]
        return not (chart.ceiling and measured > chart.ceiling.limit)

    def remarks(self, screened: Screened, charted: Charted, index: int, at: int) -> Iterator[str]:
        """Sentences for an alarm's text."""
        monitor = self._monitors[index]
        if screened.measured_verdicts[index, at] in (LEAPT, DOUBTFUL):
            if neighbour := self._warm_neighbour(screened, charted.samples, index, at):
                warm = in_words(neighbour.name).lower()
                yield f"The reading is odd, but the {warm} is hot too, so the heat is likely real"
            else:
                yield "The reading leapt in one sample, so this may be a sensor fault instead"
        if (number := screened.model[index, at]) > 0:
            lacking = set(monitor.inputs) - set((monitor.fallbacks or [])[number - 1].inputs)
            yield f"It was scored without {', '.join(sorted(lacking))}, and with wider limits"
            return
        for pair in (x for x in self._watched if index in x.slopes and x.watcher is not None):
            error = screened.measured[:, at] - charted.expected[:, at]
            shift = error[index] / pair.slopes[index]
            if 0 < shift < 2 * SMALLEST_SHIFT and not error[pair.watcher] > shift / 2:
                yield (
                    f"It would look the same if the sensor of the {in_words(pair.signal).lower()} "
                    f"({pair.signal}) read {shift:.1f} {monitor.unit} low, so check that first"
                )

    def _warm_neighbour(
        self, screened: Screened, samples: Samples, index: int, at: int
    ) -> MonitorSpec | None:
        """Real heat warms the rest of the component, and a broken wire does not."""
        for other, monitor in enumerate(self._monitors):
            near = other != index and monitor.component == self._monitors[index].component
            sound = screened.measured_verdicts[other, at] == GOOD and samples.scored[other, at]
            run = monitor.chart.sustained
            hot = near and sound and run and samples.residual[other, at] > run.limit
            if hot and not self._others_in_doubt(screened, samples, other, at):
                return monitor
        return None


def _lasting_limit(monitor: MonitorSpec) -> float:
    run = monitor.chart.sustained
    return run.limit if run else max(monitor.chart.limits)
