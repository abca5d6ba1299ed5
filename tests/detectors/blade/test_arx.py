import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from windvigil.bundle.blade_spec import Preparation
from windvigil.detectors.blade.arx import DependentChannelsError, Regression
from windvigil.detectors.blade.bursts import fit_levelled
from windvigil.detectors.blade.preparation import prepare
from windvigil.detectors.blade.records import Record
from windvigil.errors import InputError
from windvigil_trainer.blade.order import highest_order, search_orders
from windvigil_trainer.blade.validation import validate

# Rows are lags; columns are the output's past, then the two inputs.
TRUE = np.array([[1.2, 0.5, -0.3], [-0.7, 0.2, 0.4], [0.1, -0.4, 0.25]])


def known_system(seed, samples=4000, envelope=1.0):
    first, second, noise = np.random.default_rng(seed).standard_normal((3, samples)) * envelope
    poles = [1, *-TRUE[:, 0]]
    output = signal.lfilter(TRUE[:, 1], poles, first) + signal.lfilter(TRUE[:, 2], poles, second)
    return np.array([output + signal.lfilter([0.3], poles, noise), first, second])


def regressor(signals, order):
    return np.array(
        [
            [value for k in range(order) for value in (signals[0, t - 1 - k], *signals[1:, t - k])]
            for t in range(order, signals.shape[1])
        ]
    )


def as_prepared(signals):
    return prepare(Record("known", signals.T), range(len(signals)), 100, Preparation())


def test_fit_recovers_a_known_system():
    model = Regression(known_system(0, 100_000), 3).fit()
    assert model.parameters == pytest.approx(TRUE.ravel(), abs=0.01)
    assert model.residual_variance == pytest.approx(0.3**2, rel=0.02)


@settings(max_examples=30)
@given(st.integers(1, 7), st.integers(2, 4), st.booleans(), st.integers(0, 1000))
def test_parameters_and_covariance_match_the_full_regressor(order, channels, weighted, seed):
    rng = np.random.default_rng(seed)
    signals = rng.standard_normal((channels, 200 + order)).cumsum(axis=1)
    weights = np.repeat(rng.uniform(0.1, 10, 8), 25) if weighted else np.ones(200)
    rows = regressor(signals, order) * np.sqrt(weights)[:, None]
    expected, (energy,), *_ = np.linalg.lstsq(
        rows, signals[0, order:] * np.sqrt(weights), rcond=None
    )

    model = Regression(signals, order, weights).fit()
    assert model.parameters == pytest.approx(expected, abs=1e-7)
    covariance = energy / (200 - order * channels) * np.linalg.inv(rows.T @ rows)
    assert model.covariance() == pytest.approx(covariance, rel=1e-6, abs=1e-12)


def test_covariance_is_the_scatter_of_repeated_experiments():
    models = [Regression(known_system(seed, 1500), 3).fit() for seed in range(400)]
    scatter = np.std([model.parameters for model in models], axis=0)
    claimed = np.sqrt(np.mean([model.covariance().diagonal() for model in models], axis=0))
    assert claimed == pytest.approx(scatter, rel=0.12)


def test_in_bursts_the_levelled_fit_is_closer_and_knows_its_error():
    envelope = np.where(np.arange(4000) % 1000 < 100, 20.0, 1.0)
    records = [known_system(seed, envelope=envelope) for seed in range(60)]
    errors, distances = {}, {}
    for name, fit in {
        "plain": lambda r, n: Regression(r, n).fit(),
        "levelled": fit_levelled,
    }.items():
        models = [fit(record, 3) for record in records]
        errors[name] = np.std([m.parameters - TRUE.ravel() for m in models])
        distances[name] = np.mean([(m.root @ (m.parameters - TRUE.ravel())) ** 2 for m in models])
    assert errors["levelled"] < errors["plain"] / 2
    assert distances["plain"] > 5  # A right covariance gives 1.
    assert distances["levelled"] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("floor", "least_condition"), [(1e-6, 1e11), (1e-9, 1e16)])
def test_ill_conditioned_fit_predicts_as_an_svd_does(floor, least_condition):
    rng = np.random.default_rng(1)
    band = signal.butter(8, (0.45, 0.6), "bandpass", output="sos")
    signals = signal.sosfilt(band, rng.standard_normal((3, 4000)))
    signals = signals / signals.std() + floor * rng.standard_normal(signals.shape)
    rows = regressor(signals, 30)
    expected, _, _, singular = np.linalg.lstsq(rows, signals[0, 30:], rcond=1e-15)
    assert (singular[0] / singular[-1]) ** 2 > least_condition

    model = Regression(signals, 30).fit()
    residual = np.std(signals[0, 30:] - rows @ expected)
    assert np.abs(rows @ (model.parameters - expected)).max() < 1e-4 * residual
    found = np.linalg.svd(model.root, compute_uv=False) * np.sqrt(model.residual_variance)
    assert found == pytest.approx(singular, rel=0.01)


@pytest.mark.parametrize("copied", [0, 1])
def test_a_copied_channel_has_no_model(copied):
    signals = known_system(0)
    signals[2] = 2 * signals[copied]
    with pytest.raises(DependentChannelsError):
        Regression(signals, 3).fit()


def test_one_fit_gives_the_residual_of_every_lower_order():
    signals = known_system(2, 600)
    rows, target = regressor(signals, 5), signals[0, 5:]
    energies = [np.linalg.lstsq(rows[:, : 3 * n], target, rcond=None)[1][0] for n in range(1, 6)]
    assert Regression(signals, 5).residual_shares() == pytest.approx(energies / (target @ target))


@pytest.mark.parametrize("statistic", ["compact", "kl"])
def test_bic_finds_the_true_order(statistic):
    records = [as_prepared(known_system(seed)) for seed in range(3)]
    assert search_orders(records, statistic).best == 3


def test_bic_looks_past_its_first_range():
    first, noise = np.random.default_rng(0).standard_normal((2, 6000))
    echoes = sum(np.roll(first, lag) for lag in (0, 30, 60, 90))
    assert search_orders([as_prepared(np.array([echoes + 3 * noise, first]))], "kl").best == 91


def test_order_leaves_more_than_15_samples_a_parameter():
    assert highest_order(as_prepared(known_system(0, 451))) == 10
    with pytest.raises(InputError, match=r"too short for order 10.*--order 9"):
        highest_order(as_prepared(known_system(0, 450)), wanted=10)


def test_validation_passes_the_true_order_and_fails_a_lower_one():
    signals = known_system(3, 60_000)
    right, low = (validate(as_prepared(signals), order, "kl", 100) for order in (3, 1))
    _, response = signal.freqz(TRUE[:, 1], [1, *-TRUE[:, 0]], right.frequencies_hz, fs=100)
    gain = np.abs(response) * signals[1].std() / signals[0].std()
    assert right.model_gains[0] == pytest.approx(gain, rel=0.03)
    assert np.median(np.abs(right.welch_gains[0] / gain - 1)) < 0.05
    assert right.white_share > 0.9
    assert np.abs(right.cross_correlations).max() < 2 * right.chance_bound
    assert np.abs(low.autocorrelation[1:]).max() > 10 * low.chance_bound
    assert np.abs(low.cross_correlations).max() > 10 * low.chance_bound
