"""The figures that need no broker: backtest and training speed, and the size of a bundle."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import xgboost
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.workload import TURBINE
from windvigil.bundle.archive import Bundle
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms
from windvigil.core.predictor import open_session
from windvigil.detectors.turbine import TurbineScorer
from windvigil_trainer.evaluation.backtest import as_batch, score_history
from windvigil_trainer.reading import TurbineData, open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.simulation import SimulatedFarm
from windvigil_trainer.training.turbine import TrainingTask, prepare_task, train_turbine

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


def training() -> Iterator[Figure]:
    recipe = load_recipe("default")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        file = SimulatedFarm(turbines=1, days=365).write(Path(folder, "farm.parquet"))
        task = TrainingTask(open_history([file]).source(TURBINE), recipe)
        monitors = prepare_task(task.source.load(), task, window=1).monitors
        settings = recipe.model.xgboost
        own = settings.model_dump(exclude={"trees", "early_stopping_rounds", "linear_base"})

        def bare_fits() -> None:
            for samples in (monitor.samples for monitor in monitors):
                rows = xgboost.DMatrix(samples.features, samples.target, nthread=1)
                xgboost.train(own | {"nthread": 1, "tree_method": "hist"}, rows, settings.trees)

        rounds = [(_seconds(lambda: train_turbine(task)), _seconds(bare_fits)) for _ in range(5)]
    ours, bare = (median(column) for column in zip(*rounds, strict=True))
    yield Figure("Training a turbine-year", ours, "s", bare, "XGBoost", 5)


def bundle_size() -> Iterator[Figure]:
    kilobytes = workload.one_turbine_bundle().stat().st_size / 1e3
    yield Figure("Bundle, one turbine", kilobytes, "kB", at_most=250)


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
