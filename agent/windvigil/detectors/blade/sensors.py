"""Sensor faults. Each would change the model, and so would otherwise pass for damage.

A healthy channel may have any offset, coarse steps and quiet stretches.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.detectors.blade.arx import Floats

_FEWEST_LEVELS = 4
_STUCK_SAMPLES = 32
_LIVELY_STEPS = 6
_LARGEST_VALUE = 1e30  # Loggers write the largest float for "no value".
_COHERENCE_SEGMENTS = 64
_COHERENCE_CHANCE = 1e-4


def first_missing(channel: Floats) -> int | None:
    missing = ~(np.abs(channel) < _LARGEST_VALUE)
    return int(missing.argmax()) if missing.any() else None


def why_dead(channel: Floats) -> str | None:
    levels = np.unique(channel)
    if len(levels) < _FEWEST_LEVELS or np.ptp(levels) < 1 / _LARGEST_VALUE:
        return f"it stays at {np.median(channel):g}"
    moves = np.diff(channel)
    if (moves >= 0).all() or (moves <= 0).all():
        return "it only counts one way, like a clock"
    return None


def stuck_samples(channel: Floats) -> int:
    stuck, moves = 0, np.diff(channel)
    edges = np.concatenate([[0], np.flatnonzero(moves) + 1, [len(channel)]])
    step = np.abs(moves[moves != 0]).min()
    for run in np.flatnonzero(np.diff(edges) >= _STUCK_SAMPLES):
        start, end = edges[run : run + 2]
        # A quiet signal comes to rest on one level gradually. A stuck one stops in mid-swing.
        sides = channel[max(start - _STUCK_SAMPLES, 0) : start], channel[end : end + _STUCK_SAMPLES]
        lively = all(
            np.median(np.abs(side - channel[start])) > _LIVELY_STEPS * step
            for side in sides
            if len(side)
        )
        if lively or end - start > len(channel) / 2:
            stuck += int(end - start)
    return stuck


def clipped_samples(channel: Floats) -> int:
    """Vibration thins out towards its extremes, however coarse the steps. Clipping piles up."""
    counts = np.unique(channel, return_counts=True)[1]
    clipped = 0
    for inwards in (counts, counts[::-1]):
        beside = inwards[1:3].max(initial=0)
        if inwards[0] > 1.5 * beside + 3 * np.sqrt(beside):
            clipped += int(inwards[0])
    return clipped


@dataclass(frozen=True, slots=True)
class Liveliness:
    """What tells a working sensor from one that gives only its own noise."""

    levels: Floats  # Each channel's standard deviation over the median of the others'.
    coherences: Floats  # Each channel's highest, with any other at any frequency.
    chance_coherence: float  # What unrelated noise would hardly ever reach.

    @classmethod
    def measure(cls, channels: Floats) -> Self:
        spreads = channels.std(axis=1)
        levels = [s / np.median(np.delete(spreads, index)) for index, s in enumerate(spreads)]
        width = int(np.clip(channels.shape[1] // _COHERENCE_SEGMENTS, 16, 2048))
        count = min(channels.shape[1] // width, _COHERENCE_SEGMENTS)
        if count < 2:
            return cls(np.array(levels), np.zeros(len(channels)), 1.0)
        segments = channels[:, : count * width].reshape(len(channels), count, width)
        segments = (segments - segments.mean(axis=2, keepdims=True)) * np.hanning(width)
        spectra = np.fft.rfft(segments)[:, :, 2:-1]  # Drift fills the lowest bins.
        spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + np.finfo(float).tiny
        peaks = (np.abs(np.einsum("asf,bsf->abf", spectra, spectra.conj())) ** 2).max(axis=2)
        np.fill_diagonal(peaks, 0)
        trials = spectra.shape[2] * len(channels)
        chance = 1 - (_COHERENCE_CHANCE / trials) ** (1 / (count - 1))
        return cls(np.array(levels), np.minimum(peaks.max(axis=1), 1), chance)
