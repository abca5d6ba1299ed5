"""What a healthy turbine would read, and how far that can be trusted at each row."""

from collections.abc import Sequence

import numpy as np

from windvigil.bundle.monitor_spec import RANGE_MARGIN, MonitorSpec
from windvigil.core.gate import Skip
from windvigil.core.predictor import PartSource, Predictor
from windvigil.core.rows import Floats, Integers, Mask
from windvigil.core.screening import Screened, Screening

# Outside the training range, this share of what the model extrapolates may be wrong.
_DOUBT_IN_EXTRAPOLATION = 0.5


class Expectation:
    """A turbine's models. Monitors that share a graph are predicted in one call."""

    def __init__(
        self, monitors: Sequence[MonitorSpec], screening: Screening, parts: PartSource
    ) -> None:
        self._monitors, self._screening = monitors, screening
        self._alone: list[tuple[int, Predictor, Integers]] = []
        sharing: dict[str, list[int]] = {}
        for index, monitor in enumerate(monitors):
            if monitor.model.output is None:
                columns = screening.columns(monitor.inputs)
                self._alone.append((index, Predictor(monitor.model, parts), columns))
            else:
                sharing.setdefault(monitor.model.part, []).append(index)
        self._shared = []
        for lines in sharing.values():
            models = [monitors[index].model for index in lines]
            scaling = np.array([[m.target_scale, m.target_offset] for m in models]).T[:, :, None]
            outputs = np.array([model.output for model in models])
            self._shared.append((np.array(lines), Predictor(models[0], parts), outputs, scaling))
        self._ranges = []
        for name, (low, high) in screening.known_ranges.items():
            slopes = np.array([[abs((m.slopes or {}).get(name, 0))] for m in monitors])
            margin = (high - low) * RANGE_MARGIN / (1 + 2 * RANGE_MARGIN)
            if slopes.any():
                self._ranges.append((name, low + margin, high - margin, slopes))

    def predict(self, screened: Screened) -> Floats:
        """By each monitor's own model. NaN where that has no prediction."""
        running, table = screened.running, screened.table
        expected = np.full(screened.skip.shape, np.nan)
        if not table.shape[1]:
            return expected
        if self._shared:
            # One monitor's missing input must not spoil the sums of the others.
            known, lines = np.where(table == table, table, 0).T, expected[:, running]
            for monitors, predictor, outputs, (scale, offset) in self._shared:
                lines[monitors] = predictor.run(known).T[outputs] * scale + offset
            expected[:, running] = lines
        for index, predictor, columns in self._alone:
            if (features := screened.windows.get(index)) is not None:
                rows = screened.skip[index] == Skip.NONE
            else:
                rows = running & (screened.model[index] == 0)
                features = table[columns].compress(rows[running], axis=1).T
            if len(features):
                expected[index, rows] = predictor.predict(features)
        expected[screened.model != 0] = np.nan
        return expected

    def degrade(self, screened: Screened, expected: Floats) -> Floats:
        """Fills in what fallbacks expect, and returns by how much each row's limits are wider."""
        allowance, unfamiliar = np.zeros(expected.shape), {}
        for name, low, high, slopes in self._ranges:
            values = screened.checked.columns[name]
            outside = np.fmax(np.maximum(low - values, values - high), 0)
            if outside.any():
                unfamiliar[name] = _DOUBT_IN_EXTRAPOLATION * slopes * outside
                allowance += unfamiliar[name]
        for index in np.flatnonzero((screened.model > 0).any(axis=1)).tolist():
            for number, fallback in enumerate(self._monitors[index].fallbacks or ()):
                if (rows := screened.running & (screened.model[index] == number + 1)).any():
                    expected[index, rows], wider = self.fall_back(screened, index, number, rows)
                    used = (x[index, rows] for k, x in unfamiliar.items() if k in fallback.inputs)
                    allowance[index, rows] = sum(used) + wider
        return allowance

    def fall_back(
        self, screened: Screened, index: int, number: int, rows: Mask
    ) -> tuple[Floats, float]:
        """What one fallback of a monitor expects at these running rows, and its allowance."""
        fallback = (self._monitors[index].fallbacks or [])[number]
        table = screened.table.compress(rows[screened.running], axis=1)
        spares = (screened.checked.columns[name][rows] for name in fallback.spares)
        features = (*table[self._screening.columns(fallback.inputs)], *spares)
        expected = np.full(table.shape[1], fallback.weights[-1])
        # Term by term, so that the sum does not depend on how the rows were batched.
        for weight, feature in zip(fallback.weights, features, strict=False):
            expected += weight * feature
        return expected, fallback.allowance
