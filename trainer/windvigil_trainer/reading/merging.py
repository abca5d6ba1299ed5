"""Makes one series of 10-minute rows out of files that overlap, repeat or sample faster."""

from typing import NamedTuple

import numpy as np
import polars as pl

from windvigil.ingest.windows.batch import Times, Values, average_columns
from windvigil.ingest.windows.rules import SHORTEST_ROW_STEP_MS, WINDOW_MS, WindowRules
from windvigil.times import format_time
from windvigil_trainer.reading.notices import Notices, counted, listed
from windvigil_trainer.reading.pieces import Period, Samples

# A logger's clock, or a rounded Excel serial, puts rows a few seconds off.
_DRIFT_MS = 30_000
# Where nearly all rows keep a 10-minute beat, they may be this far off it.
_JITTER_MS = 180_000
_ON_THE_BEAT = 0.8
_TIMES_TO_JUDGE = 6
_TIME = pl.col("time")


class Merged(NamedTuple):
    """`rivals` if most rows that share a time differ by more than rounding can explain."""

    frame: pl.DataFrame
    repeats: int = 0
    conflicts: int = 0
    rivals: bool = False


def merge_pieces(pieces: list[Samples], period: Period, turbine: str, notices: Notices) -> Merged:
    """Where rows share a time, each signal takes its first value, in the order of the paths."""
    step = min((piece.step_ms for piece in pieces if piece.step_ms), default=WINDOW_MS)
    frame, parts = pl.DataFrame(schema={"time": pl.Int64}), []
    for group in _by_signals(pieces):
        has_signals = group[0].frame.width > 1
        part = _merge_group(group, step, period, turbine, notices if has_signals else Notices())
        frame = (
            frame.join(part.frame, "time", "full", coalesce=True)
            if frame.height
            else (pl.concat([frame, part.frame], how="diagonal"))
        )
        parts += [part._replace(frame=frame.clear())] if has_signals else []
    return _in_all(frame.sort("time").with_columns(_TIME // 1000).rechunk(), parts)


def _in_all(frame: pl.DataFrame, parts: list[Merged]) -> Merged:
    repeats, conflicts = sum(p.repeats for p in parts), sum(p.conflicts for p in parts)
    return Merged(frame, repeats, conflicts, any(part.rivals for part in parts))


def _by_signals(pieces: list[Samples]) -> list[list[Samples]]:
    """Pieces with no signal in common, such as two tags, are joined and repeat nothing."""
    groups: list[set[str]] = []
    own = [set(piece.frame.columns[1:]) or {"time"} for piece in pieces]
    for signals in own:
        joined = signals.union(*(group for group in groups if group & signals))
        groups = [*(group for group in groups if not group & signals), joined]
    return [[p for p, s in zip(pieces, own, strict=True) if s <= group] for group in groups]


def _merge_group(
    pieces: list[Samples], step_of_all: int, period: Period, turbine: str, notices: Notices
) -> Merged:
    step = min((piece.step_ms for piece in pieces if piece.step_ms), default=step_of_all)
    is_fast = [_are_samples(piece, piece.step_ms or step) for piece in pieces]
    rows = [piece.frame for piece, fast in zip(pieces, is_fast, strict=True) if not fast]
    samples = [piece for piece, fast in zip(pieces, is_fast, strict=True) if fast]
    frames = [_snap(pl.concat(rows, how="diagonal"), turbine, notices)] if rows else []
    parts = []
    if samples:
        together = pl.concat([piece.frame for piece in samples], how="diagonal")
        parts.append(_merge(together, turbine, notices))
        frames.append(_average(parts[0].frame, samples[0]))
        notices.add(turbine, f"samples {step / 1000:g} s apart were averaged to 10 minutes.")
    if step > WINDOW_MS + _JITTER_MS and not pieces[0].hold_ms:
        signals = listed(pieces[0].frame.columns[1:])
        notices.add(
            f"{turbine}, {signals}" if pieces[0].of_tag else turbine,
            f"rows are {step / 60_000:,.0f} minutes apart. Models and alarm rules are made "
            "for 10-minute means; export those if you can."
            + (
                " If only changes are stored, give `hold_seconds` in a column map."
                * pieces[0].of_tag
            ),
        )
    frame = pl.concat(frames, how="diagonal").with_columns(_TIME // 1000 * 1000)
    parts.append(_merge(frame.filter(period.holds(frame["time"])), turbine, notices))
    return _in_all(parts[-1].frame, parts)


def _are_samples(piece: Samples, step_ms: int) -> bool:
    """Samples are averaged, whereas rows are 10-minute means already."""
    if step_ms < WINDOW_MS - _JITTER_MS or piece.hold_ms:
        return True
    # A historian stores a tag when it changes, at no beat.
    beatless = piece.of_tag or step_ms < SHORTEST_ROW_STEP_MS
    return beatless and _beat(piece.frame["time"]) is None


def _beat(times: pl.Series) -> int | None:
    """How far past whole 10 minutes the rows come, if they keep to one time."""
    if (times := times.unique()).is_empty():
        return 0
    angles = times.to_numpy() % WINDOW_MS * (2 * np.pi / WINDOW_MS)
    mean = np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()) * WINDOW_MS / (2 * np.pi)
    beat = 0 if abs(mean) <= _JITTER_MS * 2 / 3 else round(mean / 60_000) * 60_000
    nearest = _nearest(times, beat)
    # A handful of times can be near the beat by chance.
    near = (times - nearest).abs() <= (_JITTER_MS if len(times) >= _TIMES_TO_JUDGE else _DRIFT_MS)
    return beat if nearest.filter(near).n_unique() >= _ON_THE_BEAT * len(times) else None


def _nearest(times: pl.Series, beat: int) -> pl.Series:
    return (times - beat + WINDOW_MS // 2) // WINDOW_MS * WINDOW_MS + beat


def _snap(frame: pl.DataFrame, turbine: str, notices: Notices) -> pl.DataFrame:
    times = frame["time"]
    beat = _beat(times) if times.n_unique() >= _TIMES_TO_JUDGE else None
    nearest = _nearest(times, beat or 0)
    off = (times - nearest).abs()
    near = off <= (_DRIFT_MS if beat is None else _JITTER_MS)
    frame = frame.with_columns(nearest.zip_with(near, times))
    if not len(moved := off.filter(near & (off >= 1000)).to_numpy()):
        return frame
    notices.add(
        turbine,
        f"moved {counted(len(moved), 'row')} by up to {moved.max() / 1000:.0f} s, "
        + ("onto steps of 10 minutes." if beat else "onto whole 10 minutes."),
    )
    # Of two rows that meet, the one that was on time comes first and is kept.
    return frame.sort("time", pl.lit(off // (_DRIFT_MS + 1)), maintain_order=True)


def _merge(frame: pl.DataFrame, turbine: str, notices: Notices) -> Merged:
    if not frame["time"].is_sorted():
        frame = frame.sort("time", maintain_order=True)
    repeats = int((frame["time"].diff() == 0).sum())
    if not repeats:
        return Merged(frame)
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
    far = groups.agg(signals.max() - signals.min() > 0.5 + 0.02 * signals.max().abs())
    clashes = far.filter(pl.any_horizontal(signals, pl.lit(False))).height
    rivals = clashes > max(far.height / 2, _TIMES_TO_JUDGE)
    return Merged(merged.sort("time"), repeats, len(conflicts), rivals)


def _average(samples: pl.DataFrame, piece: Samples) -> pl.DataFrame:
    times = samples["time"].to_numpy()
    starts = np.unique(times // WINDOW_MS) * WINDOW_MS
    rows = pl.DataFrame({"time": starts})
    for column in samples.drop("time"):
        own_times, values = times, column.to_numpy()
        # In a column that is mostly blank, a blank means "not sent" rather than "bad".
        sparse = not piece.of_tag and column.null_count() > len(column) / 2
        if sparse:
            own_times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        if sparse or piece.of_tag or piece.hold_ms:
            own_times, values = _held(own_times, values, piece.hold_ms or WindowRules().hold_ms)
        seconds, means = average_columns(own_times, {column.name: values})
        own = pl.DataFrame({"time": seconds * 1000, **means}).fill_nan(None)
        if piece.of_tag:
            return own.drop_nulls()
        rows = rows.join(own, "time", "left", maintain_order="left")
    return rows


def _held(times: Times, values: Values, hold_ms: int) -> tuple[Times, Values]:
    """Repeats each value in the windows that it is held into, and marks where its hold runs out."""
    if not len(times):
        return times, values
    # Nothing shows that the last value stood for long, whatever the hold.
    ends = np.minimum(times + hold_ms, np.append(times[1:], times[-1] + WINDOW_MS))
    crossed = (ends - 1) // WINDOW_MS - times // WINDOW_MS
    nth = np.arange(crossed.sum()) - np.repeat(np.cumsum(crossed) - crossed, crossed) + 1
    windows = (np.repeat(times // WINDOW_MS, crossed) + nth) * WINDOW_MS
    marks = np.union1d(np.concatenate([times, windows]), ends)
    last = np.searchsorted(times, marks, side="right") - 1
    return marks, np.where(marks < ends[last], values[last], np.nan)
