"""A real turbine under the default recipe, and its rows with simulated heat and faults added."""

import copy
from functools import cache

import numpy as np

from windvigil.core.alarms import Origin
from windvigil.core.rows import Batch
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import parse_time
from windvigil_trainer.evaluation.backtest import as_batch
from windvigil_trainer.reading import open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.training.turbine import TrainingTask, train_turbine

LEAD_IN = 432


@cache
def real_turbine(data):
    return RealTurbine(data)


class RealTurbine:
    """EDP's T01, trained on 2016. Its rows since June 2017 include the stops."""

    def __init__(self, data):
        source = open_history([data / "edp" / "T01.parquet"]).source("T01")
        trained = train_turbine(
            TrainingTask(source, load_recipe("default"), end=parse_time("2017-01-01"))
        )
        self.scorer = TurbineScorer(trained.spec, trained.parts, Origin("s", "T01", "b"))
        self.rows = as_batch(source.load(start=parse_time("2017-06-01")))

    def starts(self, running_rows, count=None):
        """Rows, days apart, from which it runs well for that long and has run for two hours."""
        good = (self.rows.columns["power"] > 300) & (np.diff(self.rows.time, prepend=0) == 600)
        spans = np.convolve(good, np.ones(running_rows + 12), "valid") == running_rows + 12
        found = []
        for start in (np.flatnonzero(spans) + 12).tolist():
            if LEAD_IN < start < len(good) - 1500 and (not found or start > found[-1] + 720):
                found.append(start)
        assert len(found) >= (count or 1)
        return found[:: len(found) // count][:count] if count else found

    def trial(self, start, rows=1000):
        return Trial(
            self.scorer, self.rows[start - LEAD_IN : start], self.rows[start : start + rows]
        )


class Trial:
    """Change the arrays in place, then ask for the events. Row 0 is the start."""

    def __init__(self, scorer, before, rows):
        self.scorer, self.time, self._warm = scorer, rows.time, scorer.new_state()
        scorer.score(self._warm, before)
        self.columns = {name: values.copy() for name, values in rows.columns.items()}

    def __getitem__(self, signal):
        return self.columns[signal]

    def stop(self, rows):
        for signal in ("power", "generator_speed", "rotor_speed"):
            self[signal][rows] = 0

    def trip(self, at, signal, excess):
        """The turbine stops for good, and the part's extra heat fades over an hour or two."""
        self.stop(slice(at, None))
        self[signal][at:] += excess * 0.85 ** np.arange(1, len(self.time) - at + 1)

    def events(self, *kinds, rows_at_a_time=None):
        self.state, batch = copy.deepcopy(self._warm), Batch(self.time, self.columns)
        size = rows_at_a_time or len(batch)
        parts = (batch[first : first + size] for first in range(0, len(batch), size))
        events = [event for part in parts for event in self.scorer.score(self.state, part).events]
        return [event for event in events if not kinds or event.kind in kinds]

    def row_of(self, event):
        return int(np.searchsorted(self.time, parse_time(event.time)))
