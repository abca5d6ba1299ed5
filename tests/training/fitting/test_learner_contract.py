"""What every learner must do, from the fit to the agent's core. The data is simulated."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.inputs.quick_recipe import quick_recipe
from windvigil.bundle.archive import Bundle
from windvigil.bundle.writer import BundleWriter
from windvigil.core.rows import Row
from windvigil.core.state import dump_state, load_state
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import WindvigilError
from windvigil.gateway.orders.onnx_scan import KNOWN_OPERATORS
from windvigil_trainer.reading import ReadOptions, open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.recipes.model_settings import LEARNERS, LstmSettings
from windvigil_trainer.simulation import SimulatedFarm
from windvigil_trainer.training.fitting.exporting import Samples, export, fit_model
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.training.turbine import TrainingTask, train_turbine

FARM = SimulatedFarm(turbines=1, days=34, seed=1)
TRAINING_DAYS = 30
MONITOR, TARGET = "gearbox_bearing", "gearbox_bearing_temp"
WINDOW = {"linear": 1, "xgboost": 1, "lstm": 6}


@pytest.fixture(scope="module", params=LEARNERS)
def learner(request):
    return request.param


@pytest.fixture(scope="module")
def folder(tmp_path_factory, learner):
    return tmp_path_factory.mktemp(learner)


@pytest.fixture(scope="module")
def recipe(folder, learner):
    return load_recipe(str(quick_recipe(folder, learner)))


@pytest.fixture(scope="module")
def task(folder, recipe):
    history = open_history([FARM.write(folder / "farm.parquet")], ReadOptions())
    return TrainingTask(history.source("SIM01"), recipe, end=FARM.time_at(TRAINING_DAYS))


@pytest.fixture(scope="module")
def trained(task):
    return train_turbine(task)


@pytest.fixture(scope="module")
def scorer(folder, trained):
    with BundleWriter(folder / "farm.wvb", "quick") as writer:
        writer.add_turbine(trained.spec, trained.parts)
        writer.finish()
    with Bundle.open(folder / "farm.wvb") as bundle:
        return TurbineScorer.load(bundle, "SIM01")


@pytest.fixture(scope="module")
def later():
    return FARM.rows("SIM01")[TRAINING_DAYS * 144 :]


@pytest.fixture(scope="module")
def running(later):
    """Sixty rows without a stop."""
    stretches = (later[first : first + 60] for first in range(len(later)))
    return next(rows for rows in stretches if all(row.values["power"] > 50 for row in rows))


def overheated(rows, first):
    hot = [Row(time, values | {TARGET: values[TARGET] + 15}) for time, values in rows[first:]]
    return rows[:first] + hot


def score(scorer, *batches, restart=False):
    """The prediction by time, and the events."""
    state, expected, events = scorer.new_state(), {}, []
    for batch in batches:
        step = scorer.step(state, batch)
        if scores := step.scores.get(MONITOR):
            expected |= zip(scores.time, scores.expected, strict=True)
        events += step.events
        if restart:
            state = load_state(dump_state(state))
            events += scorer.adopt(state)
    return expected, events


def plane(rows, window, seed):
    """The target is 50 + 3a - 2b of the latest step."""
    steps = np.random.default_rng(seed).uniform(-1, 1, (rows, window, 2))
    target = 50 + 3 * steps[:, -1, 0] - 2 * steps[:, -1, 1]
    return Samples(["a", "b"], steps if window > 1 else steps[:, 0], target)


def test_learns_a_known_function_and_its_export_predicts_the_same(recipe, learner):
    training, unseen = plane(2000, WINDOW[learner], 0), plane(200, WINDOW[learner], 1)
    fitted = fit_model(make_learner(recipe.model, 0), "z-score", training)
    model = export(fitted, unseen)
    exported, spec = model.predictor.predict(unseen.features), model.spec
    assert np.sqrt(np.mean((exported - unseen.target) ** 2)) < 0.2 * unseen.target.std()
    scaled = ((unseen.features - spec.input_offset) / spec.input_scale).astype(np.float32)
    native = fitted.fit.predict(scaled) * spec.target_scale + spec.target_offset
    assert exported == pytest.approx(native, abs=1e-4)


def test_export_that_differs_from_the_learner_is_refused(recipe, learner):
    honest = make_learner(recipe.model, 0)

    class Drifting:
        name, window = honest.name, honest.window

        def fit(self, training, validation):
            fit = honest.fit(training, validation)
            return replace(fit, predict=lambda features: fit.predict(features) + 0.001)

    rows = plane(100, WINDOW[learner], 0)
    with pytest.raises(WindvigilError, match="ONNX export differs"):
        export(fit_model(Drifting(), "z-score", rows), rows)


@pytest.mark.parametrize("scaling", ["z-score", "max"])
@pytest.mark.parametrize("spread", [0, 1e-9, 1e-7, 1e-4])
def test_input_that_barely_moved_in_training_cannot_throw_the_prediction(
    recipe, learner, scaling, spread
):
    training, unseen = plane(150, WINDOW[learner], 0), plane(50, WINDOW[learner], 1)
    training.features[..., 1] = 1 + spread * training.features[..., 1]
    unseen.features[..., 1] = 0.5
    model = export(fit_model(make_learner(recipe.model, 0), scaling, training), unseen)
    moved = model.predictor.predict(unseen.features)
    unseen.features[..., 1] = 1
    assert moved == pytest.approx(model.predictor.predict(unseen.features), abs=5)


def test_same_seed_gives_the_same_model(task, trained):
    again = train_turbine(task)
    assert (again.spec, again.parts) == (trained.spec, trained.parts)


def test_model_has_only_operators_that_a_gateway_accepts(trained, learner):
    model = trained.spec.monitors[0].model
    assert (model.learner, model.window) == (learner, WINDOW[learner])
    for node in onnx.load_from_string(trained.parts.part(model.part)).graph.node:
        assert node.op_type in KNOWN_OPERATORS[node.domain]


def test_core_predicts_unseen_days_far_better_than_their_mean(scorer, later):
    expected, _ = score(scorer, later)
    measured = np.array([row.values[TARGET] for row in later if row.time in expected])
    assert len(measured) > 200
    assert np.sqrt(np.mean((measured - list(expected.values())) ** 2)) < 0.5 * measured.std()


def test_sixth_overheated_row_raises_an_alarm(scorer, running):
    _, events = score(scorer, overheated(running, 30))
    (alarm,) = [event for event in events if event.kind == "component"]
    assert (alarm.type, alarm.consecutive) == ("raised", 6)
    assert alarm.measured == pytest.approx(running[35].values[TARGET] + 15)


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 576), max_size=40))
def test_result_is_the_same_to_the_last_bit_however_rows_are_batched(scorer, later, cuts):
    rows = overheated(later, 300)
    batches = [rows[first:last] for first, last in pairwise([0, *sorted(cuts), len(rows)])]
    assert score(scorer, *batches) == score(scorer, rows)


def test_lstm_of_the_papers_size_rounds_alike_in_every_batch_size():
    model = load_recipe("udo-2021").model.model_copy(update={"lstm": LstmSettings(epochs=1)})
    rows = plane(300, 6, 0)
    predictor = export(fit_model(make_learner(model, 0, "lstm"), "max", rows), rows).predictor
    whole = predictor.predict(rows.features).tolist()
    for size in (1, 2, 3, 5, 8, 17, 64):
        parts = [predictor.predict(rows.features[i : i + size]) for i in range(0, 300, size)]
        assert np.concatenate(parts).tolist() == whole


def test_restart_after_every_row_changes_nothing(scorer, running):
    rows = overheated(running, 30)
    assert score(scorer, *([row] for row in rows), restart=True) == score(scorer, rows)


def test_after_a_gap_the_window_fills_anew_and_holds_nothing_older(scorer, running, learner):
    before, after = running[:20], running[30:]
    expected, _ = score(scorer, before, after)
    fresh, _ = score(scorer, after)
    assert list(fresh) == [row.time for row in after[WINDOW[learner] - 1 :]]
    assert {time: x for time, x in expected.items() if time >= after[0].time} == fresh


@pytest.mark.parametrize("how", ["lost", "lacks an input"])
def test_one_unusable_row_costs_only_that_row(scorer, running, learner, how):
    time, values = running[20]
    partial = Row(time, {name: x for name, x in values.items() if name != "gearbox_oil_temp"})
    expected, _ = score(scorer, running[:20], [] if how == "lost" else [partial], running[21:])
    assert list(expected) == [r.time for r in running[WINDOW[learner] - 1 :] if r.time != time]
