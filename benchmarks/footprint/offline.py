"""The figures that need no broker: the speed of a backtest, and the size of a bundle."""

import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np
from numpy.typing import NDArray

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.workload import TURBINE
from windvigil.bundle.archive import Bundle
from windvigil.bundle.parts import ModelSpec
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
        sessions = [open_session(bundle.part(model.part)) for model in scorer.spec.models()]
    # A backtest reads only the columns that it needs.
    data = TurbineData(TURBINE, data.frame.select("time", *scorer.spec.signals()))
    inputs = _model_inputs(scorer, data)

    def bare_calls() -> None:
        for session, features in zip(sessions, inputs, strict=True):
            session.run(None, {session.get_inputs()[0].name: features})

    rounds = [
        (_seconds(lambda: score_history(scorer, data)), _seconds(bare_calls))
        for _ in range(_ROUNDS)
    ]
    scoring, bare = (median(column) for column in zip(*rounds, strict=True))
    yield Figure("`backtest` scoring of a turbine-year", scoring, "s", bare, "onnxruntime", 8)


def bundle_size() -> Iterator[Figure]:
    megabytes = workload.one_turbine_bundle().stat().st_size / 1e6
    yield Figure("Bundle, one turbine", megabytes, "MB", at_most=1)


def _model_inputs(scorer: TurbineScorer, data: TurbineData) -> list[NDArray[np.float32]]:
    """Exactly the rows that each model scores in the backtest, ready to run in one call."""
    spec, state = scorer.spec, scorer.new_state()
    alarms = Alarms(scorer.origin, state.alarms)
    screened = scorer.thermal.screening.screen(state, as_batch(data), alarms)
    return [
        _scaled(model, scorable.features)
        for model, scorable in zip(spec.models(), screened, strict=True)
    ]


def _scaled(model: ModelSpec, features: NDArray[np.float64]) -> NDArray[np.float32]:

    return np.array((features - np.array(model.input_offset)) / model.input_scale, np.float32)


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
