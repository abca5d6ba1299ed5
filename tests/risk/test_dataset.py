"""What the model is allowed to see."""

import numpy as np
import polars as pl
import pytest

from support.inputs.risk_data import START, precursor_frame
from windvigil.bundle.risk_spec import LabelSpec
from windvigil.detectors.risk.features import StepMeans
from windvigil_trainer.reading import Stop, TurbineData
from windvigil_trainer.risk import dataset
from windvigil_trainer.risk.labels import Labeller, labelled_steps
from windvigil_trainer.risk.settings import RiskSettings

STEP = 10_800
FIRST = START // STEP
STATUS = Labeller(LabelSpec(source="status"), STEP)


def farm(days=50):
    """400 steps, of which the last 80 validate."""
    frame = precursor_frame(days=days).drop("turbine", "time").cast(pl.Float64)
    return frame.select(time=START + 600 * pl.int_range(pl.len())).hstack(frame)


def build(frame, **settings):
    data = TurbineData("A", frame)
    steps = labelled_steps(data, [s for s in data.signals if s != "status"], STATUS, STEP)
    return dataset.build_dataset([steps], STATUS, RiskSettings(**settings))


def test_constants_counters_and_one_of_a_correlated_pair_are_left_out():
    sparse = pl.when(pl.col("row") < 500).then(pl.col("noise")).alias("sparse")
    spec, left_out = build(farm().with_columns(sparse, wear=pl.col("row") % 1800)).preparation
    assert list(spec.sensors) == ["Pump Vibration", "load", "noise", "wear"]
    assert left_out == {
        "firmware": "constant",
        "row": "a counter",
        "sparse": "mostly missing or impossible",
        "load_copy": "correlated with load (1.00)",
    }


def test_scaling_is_the_range_and_mean_of_the_steps_before_the_split():
    means = farm()["load"].to_numpy().reshape(-1, 18).mean(axis=1)[:320]
    scaling = build(farm()).preparation.spec.sensors["load"]
    assert (scaling.mean, scaling.lowest, scaling.span) == pytest.approx(
        (means.mean(), means.min(), np.ptp(means))
    )


def test_first_principal_component_is_the_correlated_pair():
    built = build(farm(), reduction="pca", components=2, sensors_only=True)
    spec = built.preparation.spec
    weights = dict(zip(spec.sensors, spec.components[0], strict=True))
    assert (weights["load"], weights["load_copy"]) == pytest.approx([0.5**0.5] * 2, abs=0.02)
    assert built.training.features.shape[1:] == (16, 2)


@pytest.mark.parametrize("reduction", ["correlation", "pca"])
def test_validation_rows_change_nothing_that_is_fitted(reduction):
    late = pl.col("time") >= START + 320 * STEP
    changed = farm().with_columns(
        pl.when(late).then(pl.col(name) * -50 + 1).otherwise(pl.col(name)).alias(name)
        for name in ("load", "firmware", "noise", "status")
    )
    one, other = build(farm(), reduction=reduction), build(changed, reduction=reduction)
    assert one.preparation == other.preparation
    assert all(map(np.array_equal, one.training, other.training))
    assert not np.array_equal(one.validation.features, other.validation.features)


@pytest.mark.parametrize(("window", "horizon"), [(16, 1), (4, 3)])
def test_no_window_or_target_crosses_the_split(window, horizon):
    built = build(farm(), window=window, horizon=horizon)
    reach = window + horizon - 1
    assert list(built.training.targets - FIRST) == list(range(reach, 320))
    assert list(built.validation.targets - FIRST) == list(range(320 + reach, 400))
    abnormal = (farm()["status"].to_numpy().reshape(-1, 18) == 4).any(axis=1)
    assert np.array_equal(built.training.abnormal, abnormal[reach:320])
    assert np.array_equal(built.training.now, abnormal[window - 1 : 320 - horizon])
    # The last feature is the share of abnormal rows: of the step now, not of the target.
    assert np.array_equal(built.training.features[:, -1, -1] > 0, built.training.now)


def test_long_history_is_thinned(monkeypatch):
    monkeypatch.setattr(dataset, "MOST_WINDOWS", 100)
    assert set(np.diff(build(farm()).training.targets)) == {4}


def test_history_that_starts_without_any_stop_is_pointed_out(capsys):
    stops_from = pl.when(pl.col("time") >= START + 200 * 86_400).then("status").otherwise(0)
    build(farm(260).with_columns(stops_from.alias("status")))
    assert "leave it out with --from 2023-07-2" in capsys.readouterr().err


def test_log_labels_count_overlapping_stops_once_and_nothing_outside_the_log():
    def stop(turbine, start, end):
        return Stop(turbine, START + int(start * STEP), START + int(end * STEP), "")

    stops = [stop("A", 1.0, 1.4), stop("A", 1.1, 1.4), stop("A", 2.9, 4.0), stop("B", 5.0, 6.0)]
    steps = [StepMeans(FIRST + step, [], np.nan) for step in (0, 1, 2, 4, 5, 6, 7)]

    def labels(turbine, share):
        labeller = Labeller(LabelSpec(source="log", share=share), STEP, stops)
        return {step - FIRST: label for step, label in labeller.label(turbine, steps).items()}

    assert labels("A", 0) == {1: True, 2: True, 3: True, 4: False, 5: False}
    assert labels("a", 0.5) == {1: False, 2: False, 3: True, 4: False, 5: False}
    assert labels("C", 0) == {}
