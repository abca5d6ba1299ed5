"""Checks that a model describes its record: correlations and the transmittance, two ways."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from windvigil.bundle.blade_spec import Statistic
from windvigil.detectors.blade.arx import Floats
from windvigil.detectors.blade.detector import standardise
from windvigil.detectors.blade.preparation import Prepared
from windvigil_trainer.blade.order import regression_of

_WELCH_SAMPLES = 2048
_WELCH_OVERLAP = 0.9


@dataclass(frozen=True, slots=True)
class Validation:
    autocorrelation: Floats  # Of the residuals, from lag 0.
    cross_correlations: Floats  # Inputs by lags: the residual with each input's past.
    chance_bound: float  # White residuals keep 95% of their lags within it.
    frequencies_hz: Floats
    model_gains: Floats  # Inputs by frequencies, between z-scored signals.
    welch_gains: Floats
    welch_samples: int

    @property
    def white_share(self) -> float:
        return float((np.abs(self.autocorrelation[1:]) <= self.chance_bound).mean())


def validate(record: Prepared, order: int, statistic: Statistic, rate_hz: float) -> Validation:
    signals, regression = standardise(record.signals), regression_of(record, order, statistic)
    parameters = regression.fit().parameters
    level = np.sqrt(regression.weights)
    residuals = regression.residuals(parameters) * level
    # The fit itself clears the lags below the order, so the later ones are the test.
    lags = min(max(3 * order, 100), len(residuals) // 4)

    width = min(_WELCH_SAMPLES, max(record.samples // 16, 8))
    frequencies = np.fft.rfftfreq(width)[1:]
    taps = parameters.reshape(order, -1)
    delays = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(order + 1)))
    model = (delays[:, :-1] @ taps[:, 1:]).T / (1 - delays[:, 1:] @ taps[:, 0])
    return Validation(
        autocorrelation=_correlation(residuals, residuals, lags),
        cross_correlations=np.array(
            [_correlation(residuals, channel[order:] * level, lags) for channel in signals[1:]]
        ),
        chance_bound=1.96 / np.sqrt(len(residuals)),
        frequencies_hz=frequencies * rate_hz,
        model_gains=np.abs(model),
        welch_gains=_welch_gains(signals, width),
        welch_samples=width,
    )


def _correlation(later: Floats, earlier: Floats, lags: int) -> Floats:
    products = signal.correlate(later, earlier)[len(earlier) - 1 :][: lags + 1]
    correlation: Floats = products / (np.linalg.norm(later) * np.linalg.norm(earlier))
    return correlation


def _welch_gains(signals: Floats, width: int) -> Floats:
    """Solves for all inputs at once: they are correlated, so ratios of pairs would differ."""
    hop = max(round((1 - _WELCH_OVERLAP) * width), 1)
    segments = np.lib.stride_tricks.sliding_window_view(signals, width, axis=1)[:, ::hop]
    spectra = np.fft.rfft(segments * np.hamming(width))[:, :, 1:]
    cross = np.einsum("asf,bsf->fab", spectra.conj(), spectra)
    gains: Floats = np.abs(np.linalg.pinv(cross[:, 1:, 1:]) @ cross[:, 1:, :1])[:, :, 0].T
    return gains
