from windvigil_trainer.evaluation.learners.results import Contender, recommend


def choice(linear, xgboost, lstm):
    return recommend(
        [
            Contender("linear", linear, 500),
            Contender("xgboost", xgboost, 900_000),
            Contender("lstm", lstm, 130_000),
        ]
    )


def test_a_clearly_lower_error_wins_whatever_its_size():
    assert choice(1.03, 1.0, 1.03) == ("xgboost", "lowest validation RMSE")


def test_within_two_per_cent_the_smallest_model_wins():
    assert choice(1.5, 1.0, 1.019).learner == "lstm"
    learner, reason = choice(1.019, 1.0, 1.01)
    assert learner == "linear"
    assert "within 2% of xgboost's" in reason


def test_a_perfect_fit_wins():
    assert choice(0.1, 0.0, 0.1).learner == "xgboost"
