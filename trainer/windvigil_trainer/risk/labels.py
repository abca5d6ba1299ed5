"""A turbine's history as steps, labelled by a status column, a status log or the no-power rule."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.risk_spec import LabelSource, LabelSpec
from windvigil.core.rows import Row
from windvigil.core.state import OpenStep
from windvigil.detectors.risk.features import StepAverager, StepMeans
from windvigil.errors import InputError
from windvigil.signals import Alias
from windvigil.terminal import notice
from windvigil.times import format_time
from windvigil_trainer.reading import History, Stop, TurbineData

CARE_CODES = frozenset(range(6))


def parse_codes(text: str) -> list[float]:
    try:
        codes = [float(code) for code in text.split(",")]
    except ValueError:
        codes = [math.nan]
    if not all(map(math.isfinite, codes)):
        raise InputError(f"--normal-status {text!r} is not a list of numbers. Write it as 0,2.")
    return codes


def choose_source(
    history: History,
    period: tuple[int | None, int | None],
    asked: LabelSource | None,
    has_log: bool,
    has_codes: bool,
) -> LabelSource:
    """What the user asked for or implied; else the status column; else the rule."""
    if has_log or asked == "log":
        if not has_log:
            raise InputError("--labels log needs the log. Give it with --status-log FILE.")
        if asked not in (None, "log") or has_codes:
            raise InputError("--status-log and another source of labels were given. Keep one.")
        return "log"
    codes: Counter[float] = Counter()
    has_rule = False
    for turbine in history.turbines:
        frame = history.source(turbine).load(["status", "power", "wind_speed"], *period).frame
        present = {column.name for column in frame if column.count()}
        has_rule |= {"power", "wind_speed"} <= present
        if "status" in present:
            codes.update(frame["status"].drop_nulls())
    source = asked or ("status" if codes or has_codes else "no-power")
    if source == "status" and not codes:
        raise InputError(
            "The files have no numeric status column in that period. Check --from and --until, "
            "map the column to `status` with --columns, or pass --labels no-power."
        )
    if source == "no-power" and not has_rule:
        raise InputError(
            "Nothing in the files says when a turbine is abnormal: labels need a numeric status "
            "column, a --status-log, or both power and wind_speed. `windvigil inspect` shows the "
            "signals and dates; check --columns, --from and --until against it."
        )
    if source == "status" and not has_codes:
        _check_codes_are_cares(codes)
    return source


def _check_codes_are_cares(codes: Counter[float]) -> None:
    foreign = Counter({code: rows for code, rows in codes.items() if code not in CARE_CODES})
    if not foreign:
        return
    listed = ", ".join(f"{code:g}" for code, _ in foreign.most_common(5))
    finding = f"The status column holds codes that are not CARE's 0 to 5 ({listed})"
    fix = "Name your normal codes with --normal-status, such as --normal-status 0,2."
    if foreign.total() > codes.total() / 2:
        raise InputError(f"{finding}. {fix}")
    notice(f"{finding}; those {foreign.total():,} rows count as abnormal. {fix}")


def describe_labels(labels: LabelSpec) -> str:
    codes = ", ".join(f"{code:g}" for code in labels.normal_codes)
    condition = {
        "status": f"has a status other than {codes}",
        "log": "lies in a stop of the status log",
        "no-power": f"has no power although there is wind ({labels.min_wind_speed:g} m/s or more)",
    }[labels.source]
    part = f"more than {labels.share:.0%}" if labels.share else "any part"
    return f"A step is abnormal when {part} of it {condition}."


class Labeller:
    """Says which steps are abnormal. A step that it leaves out is unknown, not normal."""

    def __init__(self, labels: LabelSpec, step_seconds: int, stops: Sequence[Stop] = ()) -> None:
        self.labels = labels
        self._step_seconds = step_seconds
        self._stops = sorted(stops, key=lambda stop: stop.start)
        if labels.source == "log":
            if not stops:
                raise InputError("The status log holds no stop, so it cannot give labels.")
            self._log_span = self._stops[0].start, max(stop.end for stop in stops)
            first, last = map(format_time, self._log_span)
            notice(f"The log's stops span {first} to {last}; steps outside that have no label.")

    def label(self, turbine: str, steps: Sequence[StepMeans]) -> dict[int, bool]:
        if self.labels.source == "log":
            shares = self._shares_stopped(turbine, steps) if steps else {}
        else:
            shares = {step.step: step.abnormal_share for step in steps}
        return {
            step: share > self.labels.share
            for step, share in shares.items()
            if not math.isnan(share)
        }

    def _shares_stopped(self, turbine: str, steps: Sequence[StepMeans]) -> dict[int, float]:
        """Also for steps without rows: a turbine that stands still may send none."""
        stops = [stop for stop in self._stops if stop.turbine.casefold() == turbine.casefold()]
        if not stops:
            notice(f"{turbine}: the status log has no stop under this name, so it has no labels.")
            return {}
        length = self._step_seconds
        first = max(steps[0].step, self._log_span[0] // length)
        last = min(steps[-1].step, (self._log_span[1] - 1) // length)
        seconds = dict.fromkeys(range(first, last + 1), 0)
        for start, end in _without_overlap(stops):
            for step in range(max(first, start // length), min(last, end // length) + 1):
                seconds[step] += min(end, (step + 1) * length) - max(start, step * length)
        return {step: stopped / length for step, stopped in seconds.items()}


def _without_overlap(stops: Sequence[Stop]) -> Iterable[tuple[int, int]]:
    reached = stops[0].start
    for stop in stops:
        if stop.end > reached:
            yield max(stop.start, reached), stop.end
            reached = stop.end


@dataclass(frozen=True, slots=True)
class TurbineSteps:
    """`steps` numbers the rows of `abnormal_shares` and of each sensor's means."""

    turbine: str
    aliases: dict[str, Alias]
    steps: NDArray[np.int64]
    means: dict[str, NDArray[np.float64]]
    abnormal_shares: NDArray[np.float64]
    abnormal: dict[int, bool]

    def table(self, sensors: Sequence[str]) -> NDArray[np.float64]:
        """[steps, sensors], with NaN for a sensor that this turbine lacks."""
        absent = np.full(len(self.steps), np.nan)
        return np.column_stack([self.means.get(sensor, absent) for sensor in sensors])

    def step_means(self, sensors: Sequence[str]) -> list[StepMeans]:
        columns = self.steps.tolist(), self.table(sensors).tolist(), self.abnormal_shares.tolist()
        return list(map(StepMeans, *columns))


def labelled_steps(
    data: TurbineData, sensors: Sequence[str], labeller: Labeller, step_seconds: int
) -> TurbineSteps:
    steps = _average(data, sensors, labeller.labels, step_seconds)
    means = np.array([step.means for step in steps]).reshape(len(steps), len(sensors))
    return TurbineSteps(
        turbine=data.turbine,
        aliases=data.aliases,
        steps=np.array([step.step for step in steps], dtype=np.int64),
        means=dict(zip(sensors, means.T, strict=True)),
        abnormal_shares=np.array([step.abnormal_share for step in steps]),
        abnormal=labeller.label(data.turbine, steps),
    )


def rows_of(data: TurbineData, signals: Sequence[str]) -> Iterator[Row]:
    """One at a time, since years of a hundred columns would take gigabytes as dictionaries."""
    names = [name for name in dict.fromkeys(signals) if name in data.signals]
    for time, *values in data.frame[["time", *names]].fill_null(np.nan).iter_rows():
        yield Row(int(time), dict(zip(names, values, strict=True)))


def _average(
    data: TurbineData, sensors: Sequence[str], labels: LabelSpec, step_seconds: int
) -> list[StepMeans]:
    averager, open_step = StepAverager(sensors, labels, step_seconds), OpenStep()
    rows = rows_of(data, [*sensors, *labels.signals()])
    return [step for row in rows for step in averager.add(open_step, row)]
