"""What a user would write instead: a pandas row and XGBoost's predict for each message.

The models and the chart are those of the `shewhart` recipe. It stores nothing, and all turbines
share one set of models, both of which are in its favour.
"""

import json
import sys
from collections import Counter
from dataclasses import dataclass

import pandas
from paho.mqtt.client import Client, MQTTMessage
from xgboost import Booster, DMatrix, train

from benchmarks.footprint.baselines.subscribing import serve

_GEARBOX = ["nacelle_temp", "rotor_speed", "power", "ambient_temp", "gearbox_oil_temp"]
_GENERATOR = ["nacelle_temp", "power", "generator_speed", *(f"stator_temp_{n}" for n in "123")]
_INPUTS = {
    "gearbox_bearing_temp": _GEARBOX,
    "generator_bearing_temp": _GENERATOR,
    "generator_bearing_2_temp": _GENERATOR,
}
_SETTINGS = {
    "max_depth": 8,
    "learning_rate": 0.05,
    "subsample": 0.9,
    "colsample_bytree": 0.7,
    "reg_lambda": 1,
    "reg_alpha": 0.5,
    "seed": 42,
    "nthread": 1,
}


@dataclass(frozen=True, slots=True)
class Model:
    booster: Booster
    limit: float


def fit(history: pandas.DataFrame, target: str) -> Model:
    running = history[history["power"] > 0]
    split = int(0.8 * len(running))
    earlier, later = (
        DMatrix(rows[_INPUTS[target]], rows[target]) for rows in (running[:split], running[split:])
    )
    booster = train(
        _SETTINGS, earlier, 1000, evals=[(later, "later")], early_stopping_rounds=50, verbose_eval=0
    )
    booster = booster[: booster.best_iteration + 1]
    residuals = running[split:][target] - booster.predict(later)
    return Model(booster, 3 * residuals.diff().abs().mean() / 1.128)


def main() -> None:
    history = pandas.read_csv(sys.argv[2])
    models = {target: fit(history, target) for target in _INPUTS}
    runs: Counter[tuple[str, str]] = Counter()

    def score(client: Client, message: MQTTMessage) -> None:
        values = json.loads(message.payload)
        if values["power"] <= 0:
            return
        row = pandas.DataFrame([values])
        for target, model in models.items():
            residual = values[target] - model.booster.inplace_predict(row[_INPUTS[target]])[0]
            chart = message.topic, target
            runs[chart] = runs[chart] + 1 if abs(residual) > model.limit else 0
            if runs[chart] == 6:
                client.publish(f"alarm/{message.topic}", target, qos=1)

    serve("scada/+", score)


if __name__ == "__main__":
    main()
