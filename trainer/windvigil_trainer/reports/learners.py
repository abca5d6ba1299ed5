"""The HTML report of `compare`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from windvigil_trainer.evaluation.learners.results import MonitorComparison, TurbineComparison
from windvigil_trainer.evaluation.learners.tables import (
    HEADERS,
    LEGEND,
    describe_choice,
    describe_leads,
    describe_split,
    table_row,
)
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.reports import (
    THIRD,
    Badge,
    Block,
    Bullets,
    Cell,
    Colour,
    Gallery,
    Link,
    Section,
    Table,
    Text,
    Verdict,
    draw,
    write_page,
)

# The rest keep their tables, so that a fleet's page stays small enough to mail.
MOST_TURBINES_DRAWN = 10
_COLOURS = {"linear": Colour.DATA, "xgboost": Colour.WARNING, "lstm": Colour.PURPLE}


def write_comparison_report(
    path: Path,
    recipe: Recipe,
    turbines: Sequence[TurbineComparison],
    failed: Mapping[str, str],
    advice: str | None,
) -> None:
    monitors = [monitor for turbine in turbines for monitor in turbine.monitors]
    wins = Counter(monitor.recommended for monitor in monitors).most_common()
    title = ", ".join(f"{learner} for {count} of {len(monitors)}" for learner, count in wins)
    blocks: list[Block] = [Verdict("good", f"Recommended: {title} monitors")]
    if advice:
        blocks.append(Verdict("warning", "These alarms say little", advice))
    if failed:
        blocks.append(Verdict("critical", f"Turbines that could not be compared: {len(failed)}"))
        blocks.append(Bullets([f"{turbine}: {why}" for turbine, why in failed.items()]))
    blocks += [_overview(turbines), *map(Text, LEGEND.splitlines())]
    blocks += [
        _turbine_section(turbine, number < MOST_TURBINES_DRAWN, folded=len(turbines) > 3)
        for number, turbine in enumerate(turbines)
    ]
    write_page(path, "Learners compared", blocks, f"Recipe {recipe.name}")


def _overview(turbines: Sequence[TurbineComparison]) -> Table:
    learners = [candidate.learner for candidate in turbines[0].monitors[0].candidates]
    rows: list[list[Cell]] = [
        [
            Link(turbine.spec.turbine, turbine.spec.turbine),
            monitor.name,
            *(candidate.test["rmse"] for candidate in monitor.candidates),
            Badge("good", monitor.recommended),
            monitor.reason,
        ]
        for turbine in turbines
        for monitor in turbine.monitors
    ]
    errors = [f"{learner} test RMSE" for learner in learners]
    return Table(["turbine", "monitor", *errors, "recommended", "why"], rows)


def _turbine_section(turbine: TurbineComparison, drawn: bool, folded: bool) -> Section:
    name = turbine.spec.turbine
    blocks: list[Block] = [Text(f"{describe_split(turbine).capitalize()}.")]
    left_out = [f"Left out {monitor}: {reason}." for monitor, reason in turbine.left_out.items()]
    if notes := left_out + turbine.notices:
        blocks.append(Bullets(notes))
    blocks += [_monitor_section(monitor, drawn) for monitor in turbine.monitors]
    return Section(name, blocks, folded=folded, key=name)


def _monitor_section(monitor: MonitorComparison, drawn: bool) -> Section:
    rows: list[list[Cell]] = [
        [Badge("good", c.learner) if c.learner == monitor.recommended else c.learner, *table_row(c)]
        for c in monitor.candidates
    ]
    searches = [
        f"The search gave {c.learner} {', '.join(f'{k} {v:g}' for k, v in c.searched.items())}."
        for c in monitor.candidates
        if c.searched
    ]
    blocks: list[Block] = [
        Table(HEADERS, rows),
        Bullets([describe_choice(monitor), *describe_leads(monitor), *searches]),
    ]
    if drawn:
        plots = {
            "RMSE": (_paint_errors, "Does the order of validation hold in the test?"),
            "Daily mean residual": (_paint_residuals, "Measured less expected, in the test part."),
            "Learning curves": (_paint_curves, "Solid: validation. Dotted: training."),
        }
        pictures = [
            draw(title, partial(paint, monitor), caption, THIRD)
            for title, (paint, caption) in plots.items()
        ]
        blocks.append(Gallery(pictures))
    return Section(monitor.name, blocks)


def _paint_errors(monitor: MonitorComparison, figure: Figure) -> None:
    axes, width = figure.subplots(), 0.8 / len(monitor.candidates)
    for number, candidate in enumerate(monitor.candidates):
        errors = np.array([candidate.validation["rmse"], candidate.test["rmse"]], dtype=float)
        places = np.arange(2) - 0.4 + (number + 0.5) * width
        colour = _COLOURS[candidate.learner]
        bars = axes.bar(places, errors, width, color=colour, label=candidate.learner)
        axes.bar_label(bars, fmt="%.2f", fontsize=8)
    axes.set_xticks([0, 1], ["validation", "test"])
    axes.set_ylabel(monitor.unit)
    axes.grid(visible=False, axis="x")
    axes.margins(y=0.08)
    figure.legend(loc="outside upper center", ncols=3)


def _paint_residuals(monitor: MonitorComparison, figure: Figure) -> None:
    axes = figure.subplots()
    axes.set_ylabel(monitor.unit)
    for candidate in monitor.candidates:
        curves = candidate.curves
        if not len(curves.day):
            return
        # Days without rows stay NaN, so that no line bridges a hole.
        days = np.arange(curves.day[0], curves.day[-1] + 1)
        residual = np.full(len(days), np.nan)
        residual[curves.day - days[0]] = curves.daily_residual
        colour = _COLOURS[candidate.learner]
        axes.plot(days.astype("datetime64[D]"), residual, ".-", color=colour, lw=0.9, ms=1.5)
    axes.axhline(0, color=Colour.INK, linewidth=0.7)
    locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _paint_curves(monitor: MonitorComparison, figure: Figure) -> None:
    axes = figure.subplots()
    for candidate in monitor.candidates:
        colour, curves = _COLOURS[candidate.learner], candidate.curves
        if not curves.validation_rmse:  # It was fitted in one step.
            axes.axhline(candidate.validation["rmse"] or 0, color=colour)
        for curve, line in ((curves.validation_rmse, "-"), (curves.training_rmse, ":")):
            axes.plot(np.arange(1, len(curve) + 1), curve, line, color=colour)
    axes.set_xlabel("tree or epoch")
    axes.set_ylabel(f"RMSE, {monitor.unit}")
    axes.set_ylim(bottom=0)
