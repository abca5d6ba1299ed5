"""Runs the core's own chart over rows that have already been predicted."""

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Batch
from windvigil.core.screening import Screened
from windvigil.core.state import ChartState, TurbineState
from windvigil.detectors.thermal.charts import Charted, Charts
from windvigil_trainer.arrays import Floats, Integers


def chart_rows(
    spec: ChartSpec, time: Integers, power: Floats, measured: Floats, expected: Floats
) -> Charted:
    """Takes every row as scored, and every sensor as sound."""
    zeros = np.zeros((1, len(time)), dtype=np.int64)
    screened = Screened(
        checked=Batch(time, {"power": power}),
        steps=np.diff(time, prepend=time[:1]),
        verdicts=zeros.astype(np.int8),
        gate=zeros[0],
        skip=zeros,
        measured=measured[None],
        measured_verdicts=zeros.astype(np.int8),
        imbalance=np.full(zeros.shape, np.nan),
        model=zeros,
        running=zeros[0] == 0,
        table=np.empty((0, len(time))),
        windows={},
        unsure=zeros[0] != 0,
        voided=[],
    )
    predicted = expected[None], np.zeros(zeros.shape)
    return Charts([spec]).update(
        TurbineState(), [ChartState()], screened, *predicted, lambda *_: False
    )
