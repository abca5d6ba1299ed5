"""Stacked LSTM layers over the latest rows. Importing this module needs the `lstm` extra."""

import math
from dataclasses import dataclass

import numpy as np

from windvigil_trainer.recipes.model_settings import LstmSettings
from windvigil_trainer.training.fitting.learner import Examples, Features, Fit
from windvigil_trainer.training.fitting.progress import Progress
from windvigil_trainer.training.neural import fitting
from windvigil_trainer.training.neural.export import export_network
from windvigil_trainer.training.neural.network import Architecture


@dataclass(frozen=True, slots=True)
class Lstm:
    settings: LstmSettings
    seed: int
    name: str = "lstm"

    @property
    def window(self) -> int:
        return self.settings.window

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        settings = self.settings
        progress = Progress("LSTM epoch", settings.epochs)
        network, epochs, best_epoch = fitting.fit_network(
            Architecture(settings.units, settings.dense_units, settings.dropout),
            fitting.Schedule(
                epochs=settings.epochs,
                patience=settings.early_stopping_epochs,
                batch_size=settings.batch_size,
                learning_rate=settings.learning_rate,
                seed=self.seed,
            ),
            self._examples(training),
            self._examples(validation) if validation else None,
            lambda epoch: progress.reach(epoch.number),
        )
        kept = epochs[:best_epoch]
        return Fit(
            export=lambda: export_network(network, self._windows(training.features)),
            predict=lambda rows: fitting.predict(network, self._windows(rows)).astype(np.float64),
            training_curve=[math.sqrt(epoch.loss) for epoch in kept],
            validation_curve=[
                math.sqrt(loss) for epoch in kept if (loss := epoch.validation_loss) is not None
            ],
        )

    def _examples(self, examples: Examples) -> fitting.Examples:
        return fitting.Examples(self._windows(examples.features), examples.target)

    def _windows(self, features: Features) -> Features:
        """A window of one row comes without its axis."""
        return features.reshape(len(features), self.window, -1)
