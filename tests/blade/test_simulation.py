import numpy as np
import pytest

from windvigil_trainer.blade.simulation.cantilever import (
    CRACKS_CM,
    TEMPERATURES_C,
    Conditions,
    assemble,
    blade_modes,
    simulate_blade,
)
from windvigil_trainer.blade.simulation.modes import Modes


def frequencies(crack_cm=0, **conditions):
    return blade_modes(Conditions(**conditions), crack_cm).frequencies_hz[:12]


def test_uniform_cantilever_has_the_textbook_frequencies():
    ones = np.ones(40)
    modes = Modes.solve(*assemble(ones, ones, 0 * ones, 1 / 40))
    roots = np.array([1.875104, 4.694091, 7.854757])  # Of cos(x) cosh(x) = -1.
    assert 2 * np.pi * modes.frequencies_hz[:3] == pytest.approx(roots**2, rel=1e-5)


def test_rotation_stiffens_by_southwells_coefficient():
    ones, span, omega = np.ones(40), (np.arange(40) + 0.5) / 40, 0.5
    modes = Modes.solve(*assemble(ones, ones, omega**2 * (1 - span**2) / 2, 1 / 40))
    rise = (2 * np.pi * modes.frequencies_hz[0]) ** 2 - 1.875104**4
    assert rise / omega**2 == pytest.approx(1.193, abs=0.005)


def test_oscillator_at_resonance_amplifies_by_half_over_damping():
    modes = Modes.solve(np.array([[(2 * np.pi * 5) ** 2]]), np.eye(1))
    force = np.sin(2 * np.pi * 5 * np.arange(1000) / 100)[None]
    response = modes.accelerations(force, 100, 0.02, np.array([0]))
    assert response.std() / force.std() == pytest.approx(25)


def test_smallest_crack_shifts_every_frequency_less_than_temperature_does():
    by_crack = np.abs(frequencies(CRACKS_CM[0]) / frequencies() - 1)
    cold, warm = (frequencies(temperature_c=t) for t in TEMPERATURES_C)
    assert (by_crack > 0).all()
    assert (by_crack < (cold / warm - 1) / 4).all()


def test_longer_cracks_lower_the_frequencies_further():
    assert (np.diff([frequencies(size) for size in (0, *CRACKS_CM)], axis=0) < 0).all()


def test_a_seed_gives_one_record():
    first, again, other = (simulate_blade(seed, seconds=1) for seed in (1, 1, 2))
    assert first.shape == (1024, 5)
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
