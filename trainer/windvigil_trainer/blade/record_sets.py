"""Finding record files, and turning a set of them into signals of one layout and length."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from windvigil.bundle.blade_spec import ChannelSpec, Preparation
from windvigil.detectors.blade.formats import is_record_name, read_record
from windvigil.detectors.blade.preparation import Prepared, find_channels, prepare
from windvigil.detectors.blade.records import Record, RecordError
from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.blade.progress import counted

FEWEST_RECORDS = 3
_ERRORS_SHOWN = 10
_FAINT_SHARE = 0.1


def expand(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for its records, with 9 before 10."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
        elif inside := [p for p in path.iterdir() if is_record_name(p.name) and p.is_file()]:
            files += sorted(inside, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), p.name))
        else:
            raise InputError(f"{path} holds no .csv, .wav, .npy or .mat file. Give the records.")
    return files


@dataclass(frozen=True, slots=True)
class Layout:
    """What all records of a blade share."""

    rate_hz: float
    channel_count: int
    channels: list[ChannelSpec]
    preparation: Preparation

    @classmethod
    def choose(
        cls,
        first: Record,
        rate_hz: float | None,
        output: str,
        inputs: str,
        preparation: Preparation,
    ) -> Self:
        if rate_hz is None and (rate_hz := first.rate_hz) is None:
            raise InputError(f"{first.source} does not give its sampling rate. Pass --rate HZ.")
        if not 0 < rate_hz < math.inf:
            raise InputError(f"--rate {rate_hz:g} is no sampling rate. Give samples per second.")
        try:
            preparation.check_rate(rate_hz)
        except ValueError as error:
            raise InputError(f"--rate: {error}. Change the rate, filters or recipe.") from None
        channels = [_channel(first, "--output", output)]
        channels += [_channel(first, "--inputs", word) for word in inputs.split(",")]
        if len({channel.index for channel in channels}) < len(channels):
            raise InputError("--output and --inputs name one channel twice. Give each once.")
        return cls(rate_hz, first.channel_count, channels, preparation)

    @property
    def prepared_rate_hz(self) -> float:
        return self.rate_hz * float(self.preparation.ratio(self.rate_hz))

    def prepare(self, record: Record) -> Prepared:
        indices = find_channels(record, self.channels, self.channel_count)
        return prepare(record, indices, self.rate_hz, self.preparation)


def read_set(paths: Sequence[Path], layout: Layout) -> list[Prepared]:
    """Names every bad record at once, and not one a run."""
    records, errors = [], []
    for path in counted("Reading", paths):
        try:
            records.append(layout.prepare(read_record(path)))
        except RecordError as error:
            errors.append(error)
    _refuse(errors)
    return records


def as_healthy_set(records: Sequence[Prepared]) -> list[Prepared]:
    """Distinct records of one length. A repeat would make its twin look well predicted."""
    distinct: dict[bytes, Prepared] = {}
    for record in records:
        twin = distinct.setdefault(hashlib.sha256(record.signals.tobytes()).digest(), record)
        if twin is not record:
            notice(f"{record.source} repeats {twin.source}, and is left out.")
    records = list(distinct.values())
    if len(records) < FEWEST_RECORDS:
        raise InputError(
            f"Too few healthy records: {len(records)}. A baseline needs {FEWEST_RECORDS} different "
            "ones at the very least; give 50 or more."
        )
    _refuse(_noise_only_channels(records))
    _refuse(_too_short(records, int(np.median([record.samples for record in records])), 0.5))
    shortest = min(records, key=lambda record: record.samples)
    if shortest.samples < 0.99 * max(record.samples for record in records):
        notice(f"Records are cut to the {shortest.samples:,} samples of {shortest.source}.")
    return cut_to(records, shortest.samples)


def cut_to(records: Sequence[Prepared], samples: int) -> list[Prepared]:
    _refuse(_too_short(records, samples, 0.95))
    return [replace(record, signals=record.signals[:, :samples]) for record in records]


def _too_short(records: Sequence[Prepared], usual: int, share: float) -> list[RecordError]:
    return [
        RecordError(r.source, "short", f"it is too short: {r.samples:,} samples, not {usual:,}.")
        for r in records
        if r.samples < share * usual
    ]


def _noise_only_channels(records: Sequence[Prepared]) -> list[RecordError]:
    usual = np.median([record.liveliness.levels for record in records], axis=0)
    return [
        record.dead(int(index), "it holds only faint noise, unlike in the other records")
        for record in records
        for index in np.flatnonzero(record.liveliness.levels < _FAINT_SHARE * usual)
        if record.liveliness.coherences[index] < record.liveliness.chance_coherence
    ]


def _refuse(errors: Sequence[RecordError]) -> None:
    if errors:
        lines = [str(error) for error in errors[:_ERRORS_SHOWN]]
        if len(errors) > _ERRORS_SHOWN:
            lines.append(f"... and {len(errors) - _ERRORS_SHOWN} more.")
        raise InputError("\n".join([*lines, "Correct what is named here, or leave it out."]))


def _channel(record: Record, flag: str, word: str) -> ChannelSpec:
    word, names = word.strip(), record.names or ()
    if word in names:
        return ChannelSpec(index=names.index(word), name=word)
    if word.isdecimal() and (index := int(word)) < record.channel_count:
        return ChannelSpec(index=index, name=names[index] if names else None)
    raise InputError(
        f"{flag}: {record.source} has no channel {word!r}. Its channels are "
        f"{record.list_channels()}; a time column is not counted."
    )
