"""The steady random vibration of a linear structure, by modal superposition."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Modes:
    frequencies_hz: Floats
    shapes: Floats  # Degrees of freedom by modes, with unit modal mass.

    @classmethod
    def solve(cls, stiffness: Floats, mass: Floats, below_hz: float = np.inf) -> Self:
        # Solved for flexibility, which keeps the low modes of a fine mesh accurate.
        flexibility, shapes = linalg.eigh(mass, stiffness)
        omega = 1 / np.sqrt(flexibility[::-1])
        kept = omega < 2 * np.pi * below_hz
        return cls(omega[kept] / (2 * np.pi), (shapes[:, ::-1] * omega)[:, kept])

    def accelerations(
        self, modal_forces: Floats, rate_hz: float, damping: float, at: NDArray[np.intp]
    ) -> Floats:
        """Samples by sensors, from forces given as modes by samples.

        Working on the spectrum leaves no start-up transient and no aliasing.
        """
        samples = modal_forces.shape[1]
        f = np.fft.rfftfreq(samples, 1 / rate_hz)
        spectra = np.zeros((len(at), len(f)), complex)
        for natural, shape, force in zip(
            self.frequencies_hz, self.shapes[at].T, modal_forces, strict=True
        ):
            gain = -(f**2) / (natural**2 - f**2 + 2j * damping * natural * f)
            spectra += np.outer(shape, gain * np.fft.rfft(force))
        return np.fft.irfft(spectra, samples).T


def coloured_noise(
    rng: np.random.Generator, shape: tuple[int, int], rate_hz: float, corner_hz: float, slope: float
) -> Floats:
    """Rows of noise whose amplitude is flat up to the corner, then falls as f ** -slope."""
    f = np.fft.rfftfreq(shape[1], 1 / rate_hz)
    colour = (1 + (f / corner_hz) ** 2) ** (-slope / 2)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * colour, shape[1])
