"""Where the labels come from: a status column, a status log, or the no-power rule."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from windvigil.bundle.risk_spec import LabelSource, LabelSpec
from windvigil.detectors.risk.steps import StepMeans
from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import format_time
from windvigil_trainer.reading import History, Stop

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
