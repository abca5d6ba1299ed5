"""One monitor over time: temperatures, residuals and drift, with alarms and logged failures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.life_cycle import Level
from windvigil.detectors.thermal.charts import WATCH_SHARE
from windvigil.times import DAY, HOUR, ROW_SECONDS
from windvigil_trainer.arrays import Floats
from windvigil_trainer.reports import WIDE, Colour, Picture, draw
from windvigil_trainer.reports.thermal.findings import Episode, Trace

_AVERAGES = ((ROW_SECONDS, ""), (HOUR, "hourly"), (6 * HOUR, "6-hour"), (DAY, "daily"))
_MOST_POINTS_ON_A_LINE = 1100
_ROWS = "#5b9fd6"
_WATCH = "#c9b400"
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markeredgewidth": 0}
_LIMIT: dict[str, Any] = {"color": Colour.CRITICAL, "linewidth": 1, "linestyle": (0, (4, 2))}


@dataclass(frozen=True, slots=True)
class ControlChart:
    trace: Trace
    spec: ChartSpec
    unit: str
    episodes: Sequence[Episode] = ()
    failures: Sequence[int] = ()
    trained: tuple[int, int] | None = None

    def picture(self, title: str, start: int, end: int, caption: str = "") -> Picture:
        end = max(end, start + HOUR)
        trace = self.trace.between(start, end)
        heights = [2, 3] if self.spec.drift is None else [2, 3, 1.7]
        height = round(72 * sum(heights)) + 40

        def paint(figure: Figure) -> None:
            # Fixed margins halve the drawing time, and line the charts up with one another.
            figure.set_layout_engine(None)
            margins = {"left": 0.058, "right": 0.99, "top": 1 - 26 / height, "bottom": 40 / height}
            grid = {**margins, "hspace": 0.27, "height_ratios": heights}
            panels = figure.subplots(len(heights), sharex=True, gridspec_kw=grid)
            panels[0].set_xlim(start / DAY, end / DAY)  # Matplotlib counts days since 1970.
            self._temperatures(panels[0], trace, start, end)
            self._residuals(panels[1], trace)
            if len(panels) > 2:
                self._drift(panels[2], trace)
            self._events(panels, start, end)
            dates: Any = AutoDateLocator
            labels: Any = ConciseDateFormatter
            panels[-1].xaxis.set_major_locator(locator := dates(UTC, minticks=6, maxticks=14))
            panels[-1].xaxis.set_major_formatter(labels(locator, UTC))
            for panel in panels:
                _legend(panel)
                panel.yaxis.set_label_coords(-0.045, 0.5)

        return draw(title, paint, caption, (WIDE[0], height))

    def _temperatures(self, axes: Axes, trace: Trace, start: int, end: int) -> None:
        seconds = end - start
        step, means = next(
            (each for each in _AVERAGES if seconds / each[0] <= _MOST_POINTS_ON_A_LINE),
            _AVERAGES[-1],
        )
        suffix = f", {means} mean" if means else ""
        for values, name, colour in (
            (trace.measured, "Measured", _ROWS),
            (trace.expected, "Expected", Colour.INK),
        ):
            width = 2.0 if name == "Measured" else 0.6
            line = _means(trace.time, values, step)
            axes.plot(*line, color=colour, linewidth=width, label=name + suffix)
        # Means hide a peak, and some rules fire on rows that are not scored.
        peaks = [
            (time / DAY, event.measured)
            for each in self.episodes
            for time, event in ((each.start, each.raised), (each.escalated, each.worst))
            if each.is_alarm and time and start <= time <= end and event.measured is not None
        ]
        if peaks:
            style: dict[str, Any] = {"color": Colour.CRITICAL, "markersize": 4, "zorder": 3}
            axes.plot(*zip(*peaks, strict=True), "D", label="Reading at alarm", **style)
        if ceiling := self.spec.ceiling:
            low, high = axes.get_ylim()
            if ceiling.limit < high + (high - low) / 4:  # Far above, it would flatten the rest.
                axes.axhline(ceiling.limit, label="Ceiling", **_LIMIT)
        axes.set_ylabel(self.unit)

    def _residuals(self, axes: Axes, trace: Trace) -> None:
        days, residual = trace.time / DAY, trace.measured - trace.expected
        outside = (np.abs(residual) if self.spec.two_sided else residual) > trace.limit
        lowest, highest = min(self.spec.limits), max(self.spec.limits)
        # A few wild readings must not flatten the rest; they are pinned to the edge.
        low, high = np.quantile(residual, [0.0005, 0.9995]) if len(residual) else (0.0, 0.0)
        low, high = (
            1.2 * min(low, -highest if self.spec.two_sided else -lowest / 3),
            1.2 * max(high, 1.2 * highest),
        )
        size = 2.0 if len(days) > 8000 else 3.2
        shown = np.clip(residual, 0.98 * low, 0.98 * high)
        for rows, colour, dot, label in (
            (~outside, _ROWS, size, "Measured − expected"),
            (outside, Colour.CRITICAL, size + 1, "Outside its limit"),
        ):
            axes.plot(days[rows], shown[rows], color=colour, markersize=dot, label=label, **_DOTS)
        if (pinned := shown != residual).any():
            axes.plot(
                days[pinned], shown[pinned], "x", color=Colour.INK, markersize=3, label="Off scale"
            )
        axes.axhline(0, color=Colour.INK, linewidth=0.6)
        for sign in (1, -1) if self.spec.two_sided else (1,):
            if lowest == highest:
                axes.axhline(sign * highest, label="Limit", **_LIMIT)
            else:
                for limit in (lowest, highest):
                    axes.axhline(sign * limit, label="Limit, by power: lowest, highest", **_LIMIT)
        if sustained := self.spec.sustained:
            line = axes.axhline(sustained.limit, label="Sustained limit", **_LIMIT)
            line.set(color=Colour.INK, linestyle=":")
        axes.set(ylim=(low, high), ylabel=f"Residual ({self.unit})")

    def _drift(self, axes: Axes, trace: Trace) -> None:
        if (spec := self.spec.drift) is None:
            return
        line = _means(trace.time, trace.drift, HOUR)
        axes.plot(*line, color=Colour.DATA, label="Drift: the slow mean of residuals")
        axes.axhline(0, color=Colour.INK, linewidth=0.6)
        axes.axhline(spec.limit, label="Drift limit", **_LIMIT)
        watch_above = spec.watch_above or WATCH_SHARE * spec.limit
        axes.axhline(watch_above, label="Watch level", **_LIMIT).set_color(_WATCH)
        if (watched := trace.level == Level.WATCH).any():
            days, drift = trace.time[watched] / DAY, trace.drift[watched]
            axes.plot(days, drift, color=_WATCH, markersize=4, label="On watch", **_DOTS)
        axes.axhline(-spec.cold_limit, label="Cold shift", **_LIMIT).set_color(Colour.PURPLE)
        axes.margins(y=0.12)
        axes.set_ylabel(f"Drift ({self.unit})")

    def _events(self, panels: Sequence[Axes], start: int, end: int) -> None:
        def shade(
            spans: list[tuple[int, int]], on: Sequence[Axes], height: float, **style: Any
        ) -> None:
            # An alarm of an hour must still be seen on a chart of two years.
            bars = [
                (first / DAY, max(last - first, (end - start) / 500) / DAY)
                for first, last in spans
                if first <= end and last >= start
            ]
            for axes in on if bars else ():
                across = axes.get_xaxis_transform()
                axes.broken_barh(bars, (0, height), transform=across, linewidth=0, **style)
                style["label"] = None

        alarms = [each for each in self.episodes if each.is_alarm]
        warnings = [(each.start, each.escalated or each.until(end)) for each in alarms]
        critical = [(each.escalated, each.until(end)) for each in alarms if each.escalated]
        others = [(each.start, each.until(end)) for each in self.episodes if not each.is_alarm]
        if self.trained and self.trained[1] > start:
            shade([self.trained], panels, 1, color="#eceff2", label="Training period", zorder=0)
        shade(warnings, panels, 1, color="#fdebc2", label="Warning", zorder=0.2)
        shade(critical, panels, 1, color="#fbd5cf", label="Critical", zorder=0.2)
        shade(others, panels[:1], 0.06, color=Colour.PURPLE, label="Other event")
        for failure in self.failures:
            if start <= failure <= end:
                for axes in panels:
                    label = "Logged failure" if axes is panels[0] else None
                    axes.axvline(failure / DAY, color=Colour.INK, linewidth=1.8, label=label)


def _legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    legend = axes.legend(
        once.values(),
        once.keys(),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(once),
        borderaxespad=0,
        columnspacing=1.3,
        handlelength=1.6,
        handletextpad=0.5,
    )
    for line in legend.get_lines():
        line.set_markersize(8 if line.get_marker() == "." else 4)


def _means(time: NDArray[np.int64], values: Floats, step: int) -> tuple[Floats, Floats]:
    """Days and means of each period that has rows. The line breaks at the periods without."""
    periods, period_of, counts = np.unique(time // step, return_inverse=True, return_counts=True)
    days = np.bincount(period_of, time / DAY) / counts
    means = np.bincount(period_of, values) / counts
    gaps = np.flatnonzero(np.diff(periods) > 2) + 1
    return np.insert(days, gaps, np.nan), np.insert(means, gaps, np.nan)
