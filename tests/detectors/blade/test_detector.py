import numpy as np
import pytest

from windvigil.bundle.archive import Bundle
from windvigil.bundle.blade_spec import CompactSpec, Preparation
from windvigil.bundle.parts import BundleError
from windvigil.detectors.blade.detector import Detector
from windvigil.detectors.blade.preparation import condition, prepare
from windvigil.detectors.blade.records import Record, RecordError
from windvigil_trainer.blade.recipe import load_recipe
from windvigil_trainer.blade.simulation.frame import simulate_frame

HEALTHY = simulate_frame(60)
NOISE = np.random.default_rng(0).standard_normal(len(HEALTHY))
SWING = HEALTHY[:, 1] - HEALTHY[:, 1].mean()


@pytest.fixture(scope="module")
def bundle(frame):
    with Bundle.open(frame / "T01.wvb") as opened:
        yield opened


@pytest.fixture(scope="module")
def detector(bundle):
    return Detector(bundle.spec("T01").blades[0], bundle)


def is_damaged(detector, values):
    return detector.score(Record("r", values)) > detector.spec.threshold


def with_channel(values, rows=slice(None), record=HEALTHY):
    record = record.copy()
    record[rows, 1] = values
    return Record("r", record)


def test_unseen_healthy_records_hold_the_false_alarm_rate(detector):
    alarms = sum(is_damaged(detector, simulate_frame(hour)) for hour in range(2000, 2100))
    assert alarms <= 4  # At 2%, more than 4 in 100 has a chance of 5%.


def test_a_weakened_storey_is_found(detector):
    assert sum(is_damaged(detector, simulate_frame(hour, 10)) for hour in range(2000, 2020)) >= 19


@pytest.mark.parametrize(
    "values",
    [HEALTHY * 1e-6 + 1, HEALTHY * 4096 + 2**20, simulate_frame(60, samples=80_000)],
    ids=["small units", "counts", "five times as long"],
)
def test_units_offsets_and_extra_length_are_no_damage(detector, values):
    assert not is_damaged(detector, values)


FAULTS = {
    "constant": ("dead", with_channel(0.25)),
    "last bit toggles": ("dead", with_channel(NOISE > 0)),
    "faint noise": ("dead", with_channel(NOISE / 100)),
    "loud noise": ("dead", with_channel(NOISE * SWING.std())),
    "dies part way": ("dead", with_channel(0.0, slice(12_000, None))),
    "drops out": ("dead", with_channel(HEALTHY[5000, 1], slice(5000, 6000))),
    "a clock": ("dead", with_channel(np.arange(len(HEALTHY)))),
    "no load": ("dead", Record("r", np.random.default_rng(1).standard_normal(HEALTHY.shape))),
    "clipped hard": ("clipped", with_channel(SWING.clip(-SWING.std(), SWING.std()))),
    "clipped on one side": ("clipped", with_channel(SWING.clip(None, np.quantile(SWING, 0.995)))),
    "nan": ("missing", with_channel(np.nan, 77)),
    "largest float": ("missing", with_channel(3.4e38, 77)),
    "copied": ("dependent", with_channel(HEALTHY[:, 2])),
    "half as long": ("short", Record("r", HEALTHY[:8000])),
    "a few samples": ("short", Record("r", HEALTHY[:20])),
    "another rate": ("rate", Record("r", HEALTHY, rate_hz=128)),
    "a channel less": ("channels", Record("r", HEALTHY[:, :3])),
    "a channel more": ("channels", Record("r", np.column_stack([HEALTHY, NOISE]))),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sensor_fault_is_refused_and_never_called_damage(detector, fault):
    rule, record = FAULTS[fault]
    with pytest.raises(RecordError) as refusal:
        detector.score(record)
    assert refusal.value.rule == rule


def test_slight_clipping_is_tolerated_but_cannot_alarm(detector):
    def touched(record):
        return with_channel(record[:, 1].clip(None, np.sort(record[:, 1])[-12]), record=record)

    assert detector.score(touched(HEALTHY)) < detector.spec.threshold
    with pytest.raises(RecordError, match="clipped"):
        detector.score(touched(simulate_frame(60, 20)))


@pytest.mark.parametrize("steps_in_a_sigma", [0.7, 2, 10, 1000])
@pytest.mark.parametrize("depth", [0, 8])
def test_coarse_steps_and_lulls_are_no_fault(steps_in_a_sigma, depth):
    lull = np.exp(np.interp(np.arange(16_000), [4000, 7000, 9000, 12_000], [0, -depth, -depth, 0]))
    for hour in range(5):
        values = simulate_frame(hour)
        values = (values - values.mean(axis=0)) / values.std(axis=0) * lull[:, None]
        record = Record("r", np.rint(values * steps_in_a_sigma) + 2048)
        assert prepare(record, range(4), 100, Preparation()).doubt is None


def test_an_unused_channel_may_be_dead():
    assert prepare(with_channel(np.nan), [0, 2, 3], 100, Preparation()).signals.shape == (3, 16_000)


def test_thesis_recipe_keeps_its_bands_and_gives_61440_samples():
    seconds = np.arange(30 * 16_384) / 16_384
    tones = sum(np.sin(2 * np.pi * hertz * seconds) for hertz in (300, 1200, 3000))
    record = Record("r", np.column_stack([tones, tones]) + np.resize(NOISE / 1e3, (len(tones), 2)))
    signals = prepare(record, [0, 1], 16_384, load_recipe("thesis").preparation).signals
    assert signals.shape == (2, 61_440)
    amplitudes = np.abs(np.fft.rfft(signals)) / (61_440 / 2)
    at = 15 * np.array([300, 1200, 4096 - 3000])  # The last is where 3,000 Hz would alias.
    assert amplitudes[:, at] == pytest.approx(np.array([[0, 1, 0], [1, 1, 0]]), abs=0.02)


def test_default_recipe_uses_the_whole_record_and_band():
    signals = condition(HEALTHY.T, 100, load_recipe().preparation)
    assert np.allclose(signals.T, HEALTHY - HEALTHY.mean(axis=0))


def test_a_baseline_that_computes_differently_fails_its_test_vector(detector, bundle):
    detector.verify()
    filtered = {"preparation": Preparation(input_low_pass_hz=40)}
    for change in ({"test_statistic": 1.01 * detector.spec.test_statistic}, filtered):
        with pytest.raises(BundleError, match="test record"):
            Detector(detector.spec.model_copy(update=change), bundle).verify()


def test_arrays_of_the_wrong_shape_are_refused(detector, bundle):
    centre, components = detector.spec.parts()
    swapped = {"baseline": CompactSpec(centre=components, components=centre)}
    with pytest.raises(BundleError, match="does not fit"):
        Detector(detector.spec.model_copy(update=swapped), bundle)
