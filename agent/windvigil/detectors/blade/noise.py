"""Noise that is the same on every machine and in every release, which numpy's is not."""

import hashlib

import numpy as np
from numpy.typing import NDArray


def fixed_noise(rows: int, columns: int) -> NDArray[np.float64]:
    """Uniform between -1 and 1."""
    stream = hashlib.shake_128(b"windvigil blade").digest(2 * rows * columns)
    return np.frombuffer(stream, "<i2").reshape(rows, columns).astype(np.float64) / 32768
