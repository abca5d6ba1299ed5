import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from windvigil.detectors.blade.arx import ArxModel
from windvigil.detectors.blade.compact import CompactBaseline
from windvigil_trainer.blade.evaluation import roc
from windvigil_trainer.blade.threshold import (
    choose_threshold,
    held_out_statistics,
    learn_baseline,
    records_needed,
)


def gaussian(mean, covariance):
    root = np.linalg.cholesky(np.linalg.inv(np.atleast_2d(covariance))).T
    return ArxModel(np.atleast_1d(np.array(mean, float)), root, 1.0)


def random_gaussian(rng, size=4):
    factor = rng.standard_normal((size, 3 * size))
    return rng.standard_normal(size) / 3, factor @ factor.T / (3 * size)


def divergence(new, *healthy):
    return learn_baseline([gaussian(*each) for each in healthy], "kl").score(gaussian(*new))


def test_divergence_of_scalar_gaussians_is_the_closed_form():
    assert divergence((1, 1), (3, 4)) == pytest.approx(np.log(2) + (1 + 4) / 8 - 0.5)


def test_divergence_from_itself_is_zero_in_any_dimension():
    same = random_gaussian(np.random.default_rng(0), 30)
    assert divergence(same, same) == pytest.approx(0, abs=1e-9)


def test_divergence_is_the_mean_log_density_ratio():
    rng = np.random.default_rng(1)
    new, healthy = random_gaussian(rng), random_gaussian(rng)
    p, q = stats.multivariate_normal(*new), stats.multivariate_normal(*healthy)
    draws = p.rvs(200_000, random_state=rng)
    expected = np.mean(p.logpdf(draws) - q.logpdf(draws))
    assert divergence(new, healthy) == pytest.approx(expected, rel=0.02)


@settings(max_examples=30)
@given(st.integers(0, 10_000))
def test_the_smallest_divergence_is_never_passed_over(seed):
    rng = np.random.default_rng(seed)
    (mean, covariance), *healthy = (random_gaussian(rng) for _ in range(12))

    def textbook(other_mean, other):
        shift, ratio = mean - other_mean, np.linalg.solve(other, covariance)
        distance = shift @ np.linalg.solve(other, shift)
        return (np.trace(ratio) + distance - 4 - np.log(np.linalg.det(ratio))) / 2

    expected = min(textbook(*each) for each in healthy)
    assert divergence((mean, covariance), *healthy) == pytest.approx(expected)


def test_compact_statistic_is_a_mahalanobis_distance():
    rng = np.random.default_rng(2)
    (mean, covariance), components = random_gaussian(rng, 6), rng.standard_normal((2, 6))
    expected = mean @ np.linalg.solve(covariance + components.T @ components, mean) / 6
    found = CompactBaseline(np.zeros(6), components).score(gaussian(mean, covariance))
    assert found == pytest.approx(expected)


def test_compact_statistic_discounts_healthy_variation_and_not_mere_noise():
    rng = np.random.default_rng(3)
    errors = np.array([1, 1] + [1000] * 48)  # Most parameters are barely determined.
    weather, crack = 30 * np.eye(50)[:2]

    def model(shift):
        return gaussian(shift + errors * rng.standard_normal(50), np.diag(errors**2.0))

    baseline = CompactBaseline.learn([model(rng.normal() * weather) for _ in range(20)])
    assert baseline.score(model(weather)) < 2
    assert baseline.score(model(crack)) > 10


def test_neighbours_do_not_vouch_for_each_other():
    days = np.repeat(100 * np.arange(10), 2)
    held_out = held_out_statistics([gaussian(day, 1) for day in days], "kl")
    assert held_out == pytest.approx([100**2 / 2] * 20)


@pytest.mark.parametrize("records", [10, 30, 49, 50, 200])
@pytest.mark.parametrize("law", [stats.chi2(100), stats.lognorm(0.5)], ids=["light", "heavy"])
def test_threshold_holds_two_percent_on_unseen_values(records, law):
    samples = law.rvs((2000, records), random_state=4)
    rate = law.sf([choose_threshold(sample, 0.02) for sample in samples]).mean()
    assert 0.01 < rate < (0.0215 if records >= 49 else 0.025)


def test_two_percent_takes_49_records():
    assert [records_needed(rate) for rate in (0.02, 0.1, 0.03)] == [49, 9, 33]


@given(*[st.lists(st.integers(0, 9), min_size=1, max_size=20)] * 2)
def test_auc_is_the_share_of_pairs_in_the_right_order(healthy, damaged):
    expected = np.mean([(d > h) + (d == h) / 2 for d in damaged for h in healthy])
    assert roc(np.array(healthy), np.array(damaged)).auc == pytest.approx(expected)


def test_two_percent_of_100_allows_two_false_alarms():
    curve = roc(np.arange(100), np.array([96.5, 97, 97.5, 120]))
    assert curve.detection_at(0.02) == 0.5
