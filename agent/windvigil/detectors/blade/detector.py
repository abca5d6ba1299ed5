"""Scoring a record against a baseline: the one path for the gateway and the command line."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.blade_spec import BladeSpec, CompactSpec, Statistic
from windvigil.bundle.parts import BundleError
from windvigil.detectors.blade.arx import ArxModel, DependentChannelsError, Floats, Regression
from windvigil.detectors.blade.bursts import fit_levelled
from windvigil.detectors.blade.compact import CompactBaseline
from windvigil.detectors.blade.divergence import DivergenceBaseline, unpack_each
from windvigil.detectors.blade.noise import fixed_noise
from windvigil.detectors.blade.preparation import Prepared, condition, find_channels, prepare
from windvigil.detectors.blade.records import Record, RecordError

Baseline = CompactBaseline | DivergenceBaseline

_SHORTEST_SHARE = 0.95  # A shorter record gives a noisier model than the threshold allows for.
_FAINT_SHARE = 0.1
_TEST_TOLERANCE = 1e-3


class Arrays(Protocol):
    def array(self, name: str) -> NDArray[Any]: ...


def standardise(signals: Floats) -> Floats:
    centred = signals - signals.mean(axis=1, keepdims=True)
    standard: Floats = centred / centred.std(axis=1, keepdims=True)
    return standard


def fit_model(source: str, signals: Floats, order: int, statistic: Statistic) -> ArxModel:
    try:
        if statistic == "kl":
            return Regression(standardise(signals), order).fit()
        model = fit_levelled(standardise(signals), order)
    except DependentChannelsError:
        raise dependent_channels(source) from None
    # Back in the sensors' units: z-scores move with the load, and the structure does not.
    spreads = signals.std(axis=1)
    gains = np.tile(spreads[0] / spreads, order)
    return replace(model, parameters=model.parameters * gains, root=model.root / gains)


def dependent_channels(source: str) -> RecordError:
    cause = (
        "a channel copies others or holds a pure tone. Check the wiring and the channels chosen."
    )
    return RecordError(source, "dependent", cause)


class Detector:
    def __init__(self, spec: BladeSpec, arrays: Arrays) -> None:
        self.spec = spec
        self._arrays = arrays
        self._baseline = self._load_baseline()

    def score(self, record: Record) -> float:
        """The statistic; above `spec.threshold` means damage. Raises RecordError."""
        spec = self.spec
        indices = find_channels(record, spec.channels, spec.channel_count)
        prepared = prepare(record, indices, spec.rate_hz, spec.preparation)
        if prepared.samples < _SHORTEST_SHARE * spec.samples:
            raise RecordError(
                record.source,
                "short",
                f"it is too short: {len(record.values):,} samples, where this baseline of order "
                f"{spec.order} was made for {spec.recorded_samples:,}. Record for longer.",
            )
        statistic = self._statistic(record.source, prepared.signals)
        if statistic > spec.threshold:
            self._rule_out_sensors(prepared)
        return statistic

    def test_statistic(self) -> float:
        noise = fixed_noise(len(self.spec.channels), self.spec.recorded_samples)
        signals = condition(noise, self.spec.rate_hz, self.spec.preparation)
        return self._statistic("the test record", signals)

    def verify(self) -> None:
        """Raises BundleError unless this machine computes what the trainer's did."""
        found, expected = self.test_statistic(), self.spec.test_statistic
        if not math.isclose(found, expected, rel_tol=_TEST_TOLERANCE):
            raise self._invalid(f"its test record gives {found:.6g} here, not {expected:.6g}")

    def _statistic(self, source: str, signals: Floats) -> float:
        model = fit_model(source, signals, self.spec.order, self.spec.baseline.statistic)
        # A longer record is surer of its model, and would make a healthy difference look larger.
        surplus = max(signals.shape[1] / self.spec.samples, 1)
        statistic = self._baseline.score(replace(model, root=model.root / math.sqrt(surplus)))
        if not math.isfinite(statistic):
            raise self._invalid("it gives no finite statistic")
        return statistic

    def _rule_out_sensors(self, prepared: Prepared) -> None:
        """Doubts that are no reason to refuse a record that looks healthy."""
        if prepared.doubt:
            raise prepared.doubt
        seen = prepared.liveliness
        for index, healthy in enumerate(self.spec.channels):
            if seen.levels[index] < _FAINT_SHARE * healthy.least_level:
                raise prepared.dead(index, "beside the others, it has a tenth of its healthy level")
        for index, healthy in enumerate(self.spec.channels):
            if seen.coherences[index] < seen.chance_coherence < healthy.least_coherence / 1.5:
                raise prepared.dead(index, "it holds only noise that no other channel shares")

    def _load_baseline(self) -> Baseline:
        stored, size = self.spec.baseline, self.spec.size
        if isinstance(stored, CompactSpec):
            return CompactBaseline(
                self._array(stored.centre, size), self._array(stored.components, None, size)
            )
        parameters = self._array(stored.parameters, len(stored.roots), size)

        def models() -> Iterator[tuple[Floats, Floats]]:
            triangles = (self._array(name, size * (size + 1) // 2) for name in stored.roots)
            return zip(parameters, unpack_each(triangles, size), strict=True)

        return DivergenceBaseline(models)

    def _array(self, name: str, *shape: int | None) -> Floats:
        array = self._arrays.array(name)
        fits = array.ndim == len(shape) and all(
            found == wanted if wanted else found <= self.spec.records
            for found, wanted in zip(array.shape, shape, strict=True)
        )
        if not fits or array.dtype.kind != "f" or not np.isfinite(array).all():
            raise self._invalid(f"array {name[:12]} does not fit its order and channels")
        return array

    def _invalid(self, cause: str) -> BundleError:
        return BundleError(
            f"The baseline of blade {self.spec.name!r} is unusable: {cause}. Train it again."
        )
