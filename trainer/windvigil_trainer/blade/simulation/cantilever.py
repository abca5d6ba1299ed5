"""A simulated 13 m blade: a tapered, rotating Euler-Bernoulli cantilever in finite elements."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil_trainer.blade.simulation.modes import Floats, Modes, coloured_noise

LENGTH_M = 13.0
ELEMENTS = 65
SENSORS_M = (8.4, 4.0, 6.6, 10.0, 12.0)
CRACK_CENTRE_M = 7.5
CRACKS_CM = (15, 30, 45)
TEMPERATURES_C = (-5.0, 25.0)
ROTOR_RPM = (32.0, 43.0)

_LOSS_PER_CM = 0.01  # A longer crack also opens further: 30 cm takes 30% of the local stiffness.
_SOFTENING_PER_C = 0.0015
_HUB_RADIUS_M = 0.5
_DAMPING = 0.01
_LOAD_PATCHES = 26
_LOAD_CORRELATION_M = 1.5
_NOISE_SHARE = 0.02
_STEP_M = LENGTH_M / ELEMENTS


@dataclass(frozen=True, slots=True)
class Conditions:
    temperature_c: float = 10.0
    tip_warmer_c: float = 0.0  # Sun and wind do not warm a blade evenly.
    rotor_rpm: float = 37.5

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        return cls(rng.uniform(*TEMPERATURES_C), rng.normal(0, 2), rng.uniform(*ROTOR_RPM))


def blade_modes(conditions: Conditions, crack_cm: float = 0, below_hz: float = np.inf) -> Modes:
    """Flapwise modes. Node n, counted from 1 beside the root, deflects in row 2(n - 1)."""
    middles = (np.arange(ELEMENTS) + 0.5) * _STEP_M
    span = middles / LENGTH_M
    temperature = conditions.temperature_c + conditions.tip_warmer_c * (span - 0.5)
    bending = 2.5e7 * (1 - 0.8 * span) ** 3.5 * (1 - _SOFTENING_PER_C * (temperature - 10))

    half_m = crack_cm / 200
    overlap = np.minimum(middles + _STEP_M / 2, CRACK_CENTRE_M + half_m) - np.maximum(
        middles - _STEP_M / 2, CRACK_CENTRE_M - half_m
    )
    cracked = np.maximum(overlap, 0) / _STEP_M
    # The cracked and the sound part of an element bend in series.
    bending /= 1 - cracked + cracked / (1 - _LOSS_PER_CM * crack_cm)

    mass_per_m = 75 * (1 - 0.8 * span)
    omega = conditions.rotor_rpm * np.pi / 30
    pull = mass_per_m * _STEP_M * omega**2 * (middles + _HUB_RADIUS_M)
    tension = np.cumsum(pull[::-1])[::-1] - pull / 2
    return Modes.solve(*assemble(bending, mass_per_m, tension, _STEP_M), below_hz)


def assemble(
    bending: Floats, mass_per_m: Floats, tension: Floats, h: float
) -> tuple[Floats, Floats]:
    """Stiffness and mass of Hermite beam elements of length h, clamped at the first node."""
    lever = np.outer([1, h, 1, h], [1, h, 1, h])
    flexural = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    geometric = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]])
    inertial = np.array(
        [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    )
    size = 2 * len(bending) + 2
    stiffness, mass = np.zeros((size, size)), np.zeros((size, size))
    for element, (ei, rho, pull) in enumerate(zip(bending, mass_per_m, tension, strict=True)):
        block = np.s_[2 * element : 2 * element + 4, 2 * element : 2 * element + 4]
        stiffness[block] += lever * (ei / h**3 * flexural + pull / (30 * h) * geometric)
        mass[block] += lever * rho * h / 420 * inertial
    return stiffness[2:, 2:], mass[2:, 2:]


def simulate_blade(
    seed: int, crack_cm: float = 0, rate_hz: float = 1024, seconds: float = 30
) -> Floats:
    """One record, samples by `SENSORS_M`, in conditions and under a load drawn from the seed."""
    rng = np.random.default_rng([seed, round(10 * crack_cm)])
    modes = blade_modes(Conditions.draw(rng), crack_cm, below_hz=rate_hz)
    samples = round(rate_hz * seconds)

    nodes = np.arange(1, ELEMENTS + 1) * _STEP_M
    patches = np.linspace(_STEP_M, LENGTH_M, _LOAD_PATCHES)
    spread = np.maximum(1 - np.abs(nodes[:, None] - patches) / (patches[1] - patches[0]), 0)
    spread *= (0.3 + nodes / LENGTH_M)[:, None]  # The air is faster towards the tip.
    correlation = np.exp(-np.abs(patches[:, None] - patches) / _LOAD_CORRELATION_M)
    gusts = coloured_noise(rng, (_LOAD_PATCHES, samples), rate_hz, 20, rng.uniform(0.3, 0.5))
    strength = rng.uniform(0.7, 1.4)
    forces = strength * (modes.shapes[::2].T @ spread @ np.linalg.cholesky(correlation)) @ gusts

    sensors = 2 * (np.rint(np.array(SENSORS_M) / _STEP_M).astype(np.intp) - 1)
    clean = modes.accelerations(forces, rate_hz, _DAMPING, sensors)
    # A sensor's noise does not grow with the wind.
    noise = _NOISE_SHARE * clean.std(axis=0) / strength
    record: Floats = clean + noise * rng.standard_normal(clean.shape)
    return record
