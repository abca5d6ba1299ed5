"""A simulated eight-storey frame in the open air, with the flaws of a field measurement.

It shares nothing with the blade but the physics, and so shows whether defaults carry over.
Records are hourly: weather drifts from one to the next. Traffic comes in bursts, a machine
hums, and the logger has offsets, drift and coarse steps.
"""

import numpy as np
from scipy import ndimage

from windvigil_trainer.blade.simulation.modes import Floats, Modes, coloured_noise

RATE_HZ = 100.0
LOSSES_PERCENT = (2, 5, 10)

_STOREYS = 8
_DAMAGED_STOREY = 3
_SENSOR_STOREYS = np.array([3, 1, 5, 7])
_OFFSETS = np.array([9.81, -0.4, 0.07, 2.5])
_LOGGER_STEP = 0.02


def frame_modes(temperature_c: float, loss_percent: float = 0) -> Modes:
    springs = np.linspace(16_000, 8_000, _STOREYS) * (1 - 0.002 * (temperature_c - 10))
    springs[0] *= 1 + 0.01 * max(3 - temperature_c, 0)  # The ground stiffens as it freezes.
    springs[_DAMAGED_STOREY] *= 1 - loss_percent / 100
    stretch = np.eye(_STOREYS) - np.eye(_STOREYS, k=-1)
    return Modes.solve(stretch.T @ np.diag(springs) @ stretch, np.eye(_STOREYS))


def simulate_frame(hour: int, loss_percent: float = 0, samples: int = 16_000) -> Floats:
    """The record of that hour: samples by four channels, at `RATE_HZ`."""
    rng = np.random.default_rng([hour, round(10 * loss_percent), _STOREYS])
    temperature = 10 + 7 * np.sin(2 * np.pi * hour / 24) + 3 * np.sin(hour / 9) + rng.normal()
    modes = frame_modes(temperature, loss_percent)
    seconds = np.arange(samples) / RATE_HZ

    forces = coloured_noise(rng, (_STOREYS, samples), RATE_HZ, 5, rng.uniform(0.2, 0.8))
    forces *= rng.lognormal(0, 0.2, (_STOREYS, 1))
    bursts = ndimage.gaussian_filter1d(rng.standard_normal(samples), RATE_HZ, mode="wrap")
    forces[0] += np.exp(0.7 * bursts / bursts.std()) * rng.standard_normal(samples) / 2
    forces[5] += rng.uniform(0, 0.3) * np.sin(2 * np.pi * rng.normal(24.5, 0.1) * seconds)
    forces *= rng.lognormal(0, 0.5)

    damping = 0.015 * rng.lognormal(0, 0.1)
    clean = modes.accelerations(modes.shapes.T @ forces, RATE_HZ, damping, _SENSOR_STOREYS)
    drift = np.cumsum(rng.normal(0, 0.001, clean.shape), axis=0)
    analogue = clean + _OFFSETS + drift + rng.normal(0, 0.04, clean.shape)
    record: Floats = np.rint(analogue / _LOGGER_STEP) * _LOGGER_STEP
    return record
