"""From a record to the signals that a model is fitted on, refusing what a sensor spoiled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.blade_spec import MAX_RECORD_VALUES, ChannelSpec, Preparation
from windvigil.detectors.blade import sensors
from windvigil.detectors.blade.arx import Floats
from windvigil.detectors.blade.records import Record, RecordError

_FEWEST_SAMPLES = 32
_CLIPPED_SHARE, _STUCK_SHARE = 0.001, 0.02
# Elliptic filters, whose stop band has a floor: a bottomless one would make the fit singular.
_FILTER_ORDER, _RIPPLE_DB, _STOP_DB = 6, 0.1, 80


@dataclass(frozen=True, slots=True)
class Prepared:
    source: str
    signals: Floats  # Channels by samples, the output first, in the sensors' units.
    labels: list[str]
    liveliness: sensors.Liveliness
    doubt: RecordError | None  # A fault too slight to refuse, but enough to doubt an alarm.

    @property
    def samples(self) -> int:
        return int(self.signals.shape[1])

    def dead(self, channel: int, why: str) -> RecordError:
        return _dead(self.source, self.labels[channel], why)


def find_channels(record: Record, channels: Sequence[ChannelSpec], count: int) -> list[int]:
    """By name where both sides have names, so that columns may move; otherwise by position."""
    if record.channel_count != count:
        cause = f"it has {record.channel_count} channels, not {count}. Record the same sensors."
        raise RecordError(record.source, "channels", cause)
    if not record.names:
        return [channel.index for channel in channels]
    for channel in channels:
        if channel.name is not None and channel.name not in record.names:
            cause = (
                f"it has no channel {channel.name!r}, only {record.list_channels()}. Name it so."
            )
            raise RecordError(record.source, "channels", cause)
    return [c.index if c.name is None else record.names.index(c.name) for c in channels]


def prepare(
    record: Record, indices: Sequence[int], rate_hz: float, preparation: Preparation
) -> Prepared:
    record.check_rate(rate_hz)
    start = round(preparation.start_seconds * rate_hz)
    wanted = round(preparation.seconds * rate_hz) if preparation.seconds else None
    if len(record.values) < (needed := start + max(wanted or 0, _FEWEST_SAMPLES)):
        cause = f"it is too short: {len(record.values):,} samples, of {needed:,} needed."
        raise RecordError(record.source, "short", f"{cause} Record for longer.")
    end = start + wanted if wanted else len(record.values)
    if end * len(indices) > MAX_RECORD_VALUES:
        cause = f"it is too long: {end:,} samples. Split it, or train with --seconds."
        raise RecordError(record.source, "long", cause)

    channels = record.values[:end].T[list(indices)]
    labels = [record.label(index) for index in indices]
    doubts = [
        _check_channel(record.source, label, channel, start)
        for label, channel in zip(labels, channels, strict=True)
    ]
    return Prepared(
        source=record.source,
        signals=condition(channels, rate_hz, preparation),
        labels=labels,
        liveliness=sensors.Liveliness.measure(channels[:, start:]),
        doubt=next(filter(None, doubts), None),
    )


def condition(channels: Floats, rate_hz: float, preparation: Preparation) -> Floats:
    """Filters and resamples. What precedes the segment lets the filters settle."""
    start, ratio = round(preparation.start_seconds * rate_hz), preparation.ratio(rate_hz)
    cuts = [preparation.output_band_hz, *[preparation.input_low_pass_hz] * (len(channels) - 1)]
    conditioned = []
    for channel, cut in zip(channels, cuts, strict=True):
        channel = channel - channel.mean()
        if cut or ratio != 1:
            from scipy import signal  # Slow to import, and not needed by default.

        if cut:
            kind = "bandpass" if isinstance(cut, tuple) else "lowpass"
            design = signal.ellip(
                _FILTER_ORDER, _RIPPLE_DB, _STOP_DB, cut, kind, output="sos", fs=rate_hz
            )
            channel = signal.sosfilt(design, channel)
        if ratio != 1:
            channel = signal.resample_poly(channel, ratio.numerator, ratio.denominator)
        conditioned.append(channel[int(start * ratio) :])
    return np.array(conditioned)


def _check_channel(source: str, label: str, channel: Floats, start: int) -> RecordError | None:
    """Raises for a fault, and returns a doubt."""
    if (missing := sensors.first_missing(channel)) is not None:
        cause = f"{label} is NaN or infinite at sample {missing:,}. Give a complete record."
        raise RecordError(source, "missing", cause)
    if why := sensors.why_dead(channel[start:]):
        raise _dead(source, label, why)
    doubt, samples = None, len(channel) - start
    if stuck := sensors.stuck_samples(channel[start:]):
        doubt = _dead(source, label, f"it stands still for {stuck:,} samples")
        if stuck > _STUCK_SHARE * samples:
            raise doubt
    if clipped := sensors.clipped_samples(channel[start:]):
        cause = f"{label} is clipped in {clipped:,} samples. Widen the sensor's range."
        doubt = RecordError(source, "clipped", cause)
        if clipped > _CLIPPED_SHARE * samples:
            raise doubt
    return doubt


def _dead(source: str, label: str, why: str) -> RecordError:
    return RecordError(source, "dead", f"{label} is dead: {why}. Check the sensor and its cable.")
