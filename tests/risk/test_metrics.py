import numpy as np
import pytest

from windvigil_trainer.risk.metrics import Outcomes, compare, judge, score
from windvigil_trainer.risk.training import default_threshold

STEP = 10_800


def outcomes(probabilities, labels):
    """`labels` starts with the step before the first forecast."""
    labels = np.array(labels, dtype=bool)
    times = STEP * np.arange(len(probabilities))
    return Outcomes(times, np.array(probabilities, dtype=float), labels[:-1], labels[1:])


def test_scores_match_a_count_by_hand():
    found = compare(outcomes([0.9, 0.8, 0.7, 0.2, 0.1, 0.1], [0, 1, 0, 1, 1, 0, 0]), 0.5)
    model, persistence = found.model, found.persistence
    assert (model.precision, model.recall, model.f1, model.accuracy) == pytest.approx([2 / 3] * 4)
    assert model.average_precision == pytest.approx((1 + 2 / 3 + 3 / 4) / 3)
    assert (persistence.true_positives, persistence.false_positives) == (1, 2)
    assert (found.always_normal.f1, found.always_normal.accuracy) == (0, 0.5)
    assert found.always_abnormal.f1 == pytest.approx(2 / 3)


def test_tied_probabilities_count_together_in_average_precision():
    for labels in ([1, 0, 0, 0], [0, 0, 0, 1]):
        assert score(np.full(4, 0.3), np.array(labels) > 0, 0.5).average_precision == 0.25


def test_onsets_are_the_steps_after_a_normal_one_and_persistence_finds_none():
    onsets = compare(outcomes([0.9, 0.9, 0.1, 0.1, 0.1], [0, 1, 1, 0, 0, 1]).while_normal(), 0.5)
    assert (onsets.steps, onsets.abnormal_steps) == (3, 2)
    assert (onsets.model.recall, onsets.persistence.recall) == (0.5, 0)


def test_no_forecasts_score_zero_and_not_nan():
    assert compare(outcomes([], [0]), 0.5).model.average_precision == 0


@pytest.fixture
def labels():
    return np.random.default_rng(0).random(801) < 0.3


def test_foresight_beats_persistence(labels):
    assert judge(outcomes(labels[1:], labels), 0.5).beats_persistence


def test_copying_persistence_does_not_beat_it(labels):
    finding = judge(outcomes(labels[:-1], labels), 0.5)
    assert not finding.beats_persistence
    assert "does not beat persistence" in finding.text


def test_warning_at_every_step_has_the_higher_f1_and_is_not_believed(labels):
    always = outcomes(np.ones(800), labels)
    assert compare(always, 0.5).model.f1 > compare(always, 0.5).persistence.f1 + 0.1
    assert not judge(always, 0.5).beats_persistence


def test_one_lucky_hit_is_not_believed():
    labels = np.zeros(801)
    labels[400] = 1
    finding = judge(outcomes(labels[1:], labels), 0.5)
    assert not finding.beats_persistence
    assert "chance" in finding.text


def test_guessing_is_seldom_believed():
    chance = np.random.default_rng(1)
    guesses = (outcomes(chance.random(400), chance.random(401) < 0.2) for _ in range(100))
    assert sum(judge(guess, 0.2).beats_persistence for guess in guesses) <= 5


def test_threshold_is_one_half_until_a_model_that_knows_nothing_would_come_near_it():
    assert default_threshold(0.02, 4) == default_threshold(1 / 9, 4) == 0.5
    # Even odds, doubled and weighted by four, are 8 to 1.
    assert default_threshold(0.5, 4) == 0.889
    assert default_threshold(0.999999, 4) < 1
