"""Makes one series of 10-minute rows out of files that overlap, repeat or sample faster."""

from typing import NamedTuple

import numpy as np
import polars as pl

from windvigil.ingest.windows.batch import Times, Values, average_columns
from windvigil.ingest.windows.rules import WINDOW_MS, WindowRules
from windvigil.times import format_time
from windvigil_trainer.reading.notices import Notices, counted
from windvigil_trainer.reading.pieces import Period, Samples

# A logger's clock, or a rounded Excel serial, puts 10-minute rows a few seconds off.
_JITTER_MS = 30_000
_TIME = pl.col("time")


class Merged(NamedTuple):
    frame: pl.DataFrame
    repeats: int
    conflicts: int


def merge_pieces(pieces: list[Samples], period: Period, turbine: str, notices: Notices) -> Merged:
    """Where rows share a time, each signal takes its first value, in the order of the paths."""
    steps = [piece.step_ms for piece in pieces if piece.step_ms]
    usual_step = min(steps, default=WINDOW_MS)
    is_fast = [(piece.step_ms or usual_step) < WINDOW_MS - 2 * _JITTER_MS for piece in pieces]
    rows = [piece.frame for piece, fast in zip(pieces, is_fast, strict=True) if not fast]
    samples = [piece.frame for piece, fast in zip(pieces, is_fast, strict=True) if fast]
    frames = [_snap(pl.concat(rows, how="diagonal"), turbine, notices)] if rows else []
    repeats = conflicts = 0
    if samples:
        unique, repeats, conflicts = _merge(pl.concat(samples, how="diagonal"), turbine, notices)
        frames.append(_average(unique))
        notices.add(turbine, f"samples {usual_step / 1000:g} s apart were averaged to 10 minutes.")
    if usual_step > WINDOW_MS + 2 * _JITTER_MS:
        notices.add(
            turbine,
            f"rows are {usual_step / 60_000:,.0f} minutes apart. Models and alarm rules are made "
            "for 10-minute means; export those if you can.",
        )
    frame = pl.concat(frames, how="diagonal").with_columns(_TIME // 1000 * 1000)
    last = _merge(frame.filter(period.holds(frame["time"])), turbine, notices)
    frame = last.frame.with_columns(_TIME // 1000).rechunk()
    return Merged(frame, repeats + last.repeats, conflicts + last.conflicts)


def _snap(frame: pl.DataFrame, turbine: str, notices: Notices) -> pl.DataFrame:
    times = frame["time"]
    nearest = (times + WINDOW_MS // 2) // WINDOW_MS * WINDOW_MS
    off = (times - nearest).abs()
    if moved := int(off.is_between(1000, _JITTER_MS).sum()):
        notices.add(turbine, f"moved {counted(moved, 'row')} by seconds, onto whole 10 minutes.")
    return frame.with_columns(nearest.zip_with(off <= _JITTER_MS, times))


def _merge(frame: pl.DataFrame, turbine: str, notices: Notices) -> Merged:
    if not frame["time"].is_sorted():
        frame = frame.sort("time", maintain_order=True)
    repeats = int((frame["time"].diff() == 0).sum())
    if not repeats:
        return Merged(frame, 0, 0)
    shared = (_TIME.diff() == 0).fill_null(False) | (_TIME.diff(-1) == 0).fill_null(False)
    signals = pl.exclude("time")
    groups = frame.filter(shared).group_by("time", maintain_order=True)
    # Exports round differently, and a converted unit leaves dust in the last digits.
    differs = groups.agg(signals.max() - signals.min() > 1e-4 * (1 + signals.max().abs()))
    conflicts = differs.filter(pl.any_horizontal(signals, pl.lit(False)))["time"]
    text = f"merged {counted(repeats, 'row')} into others of the same time"
    if len(conflicts):
        text += (
            f". At {counted(len(conflicts), 'time')}, from {format_time(conflicts[0] // 1000)}, "
            "their values differ and the first was kept; local time needs --timezone, and "
            "different turbines need different names"
        )
    notices.add(turbine, f"{text}.")
    merged = pl.concat([frame.filter(~shared), groups.agg(signals.drop_nulls().first())])
    return Merged(merged.sort("time"), repeats, len(conflicts))


def _average(samples: pl.DataFrame) -> pl.DataFrame:
    times = samples["time"].to_numpy()
    starts = np.unique(times // WINDOW_MS) * WINDOW_MS
    rows = pl.DataFrame({"time": starts})
    for column in samples.drop("time"):
        own_times, values = times, column.to_numpy()
        if column.null_count() > len(column) / 2:
            own_times, values = _on_change(times, values)
        seconds, means = average_columns(own_times, {column.name: values})
        own = pl.DataFrame({"time": seconds * 1000, **means}).fill_nan(None)
        rows = rows.join(own, "time", "left", maintain_order="left")
    return rows


def _on_change(times: Times, values: Values) -> tuple[Times, Values]:
    """In a column that is mostly blank, a blank means "not sent" rather than "bad".

    A mark where each hold runs out keeps the window into which the value is held.
    """
    sent = ~np.isnan(values)
    times, values = times[sent], values[sent]
    expiry = times + WindowRules().hold_ms
    lapses = np.flatnonzero(expiry < np.append(times[1:], np.iinfo(np.int64).max))
    return np.insert(times, lapses + 1, expiry[lapses]), np.insert(values, lapses + 1, np.nan)
