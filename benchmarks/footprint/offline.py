"""The figures that need no broker: the speed of a backtest, and the size of a bundle."""

import time
from collections.abc import Callable, Iterable, Iterator
from statistics import median

import numpy as np
from numpy.typing import NDArray

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.workload import TURBINE
from windvigil.bundle.archive import Bundle
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms
from windvigil.core.predictor import open_session
from windvigil.detectors.turbine import TurbineScorer
from windvigil_trainer.evaluation.backtest import as_batch, score_history
from windvigil_trainer.reading import TurbineData

_ROUNDS = 9


def backtest() -> Iterator[Figure]:
    data = TurbineData(TURBINE, workload.later_years(1).frame(TURBINE).drop("turbine"))
    with Bundle.open(workload.one_turbine_bundle()) as bundle:
        scorer = TurbineScorer.load(bundle, TURBINE)
        graphs = {monitor.model.part: monitor for monitor in scorer.spec.monitors}
        sessions = [open_session(bundle.part(part)) for part in graphs]
    # A backtest reads only the columns that it needs.
    data = TurbineData(TURBINE, data.frame.select("time", *scorer.spec.signals()))
    inputs = _model_inputs(scorer, data, graphs.values())

    def bare_calls() -> None:
        for session, features in zip(sessions, inputs, strict=True):
            session.run(None, {session.get_inputs()[0].name: features})

    rounds = [
        (_seconds(lambda: score_history(scorer, data)), _seconds(bare_calls))
        for _ in range(_ROUNDS)
    ]
    scoring, bare = (median(column) for column in zip(*rounds, strict=True))
    yield Figure("`backtest` scoring of a turbine-year", scoring, "s", bare, "onnxruntime", 4)


def bundle_size() -> Iterator[Figure]:
    megabytes = workload.one_turbine_bundle().stat().st_size / 1e6
    yield Figure("Bundle, one turbine", megabytes, "MB", at_most=0.25)


def _model_inputs(
    scorer: TurbineScorer, data: TurbineData, monitors: Iterable[MonitorSpec]
) -> list[NDArray[np.float32]]:
    """Exactly the rows that each graph scores in the backtest, ready to run in one call."""
    state, screening = scorer.new_state(), scorer.thermal.screening
    screened = screening.screen(state, as_batch(data), Alarms(scorer.origin, state.alarms))
    table, inputs = screened.table[:, screened.gate[screened.running] == 0], []
    for model in (monitor.model for monitor in monitors):
        features = table[[screening.features.index(name) for name in model.features]].T
        scaled = (features - np.array(model.input_offset)) / model.input_scale
        inputs.append(np.array(scaled, np.float32, order="C"))
    return inputs


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
