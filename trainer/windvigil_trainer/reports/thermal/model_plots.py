"""Pictures of what a model was fitted on, and how well it fits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil_trainer.arrays import Floats
from windvigil_trainer.reports import HALF, Colour, Picture, draw
from windvigil_trainer.reports.thermal.findings import Fit, PowerCurve

_REMOVED = (Colour.WARNING, Colour.CRITICAL, Colour.PURPLE, Colour.GOOD, Colour.MUTED, Colour.INK)
_DENSITY = LinearSegmentedColormap.from_list("density", [Colour.LIGHT, Colour.DATA, "#0b2a47"])
_MOST_FEATURES = 16


def power_curve(title: str, curve: PowerCurve, heading: str) -> Picture:
    wind, power, removed, caption = curve
    kept = np.ones(len(wind), dtype=np.bool_)
    for rows in removed.values():
        kept &= ~rows

    def paint(figure: Figure) -> None:
        before, after = figure.subplots(1, 2, sharex=True, sharey=True)
        dots = {"linestyle": "", "marker": ".", "markersize": 2.2, "markeredgewidth": 0}
        before.plot(wind[kept], power[kept], color=Colour.LIGHT, **dots)
        largest_first = sorted(removed.items(), key=lambda item: -item[1].sum())
        for number, (reason, rows) in enumerate(item for item in largest_first if item[1].any()):
            colour = _REMOVED[number % len(_REMOVED)]
            label = f"{reason.replace('_', ' ')}: {rows.sum():,}"
            before.plot(wind[rows], power[rows], color=colour, label=label, **dots)
        after.plot(wind[kept], power[kept], color=Colour.DATA, **dots)
        before.set(title=f"All {len(wind):,} rows", xlabel="Wind speed (m/s)", ylabel="Power (kW)")
        after.set(title=f"The {kept.sum():,} rows kept", xlabel="Wind speed (m/s)")
        after.set_xlim(_without_outliers(wind))
        after.set_ylim(_without_outliers(power))
        if not kept.all():
            figure.legend(loc="outside right upper", markerscale=6, title=heading, alignment="left")

    return draw(title, paint, caption)


def _without_outliers(values: Floats) -> tuple[float, float]:
    """A dead sensor's -999 must not squeeze the curve into a corner."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = np.quantile(known, [0.02, 0.98])
    near = known[(known >= low - (high - low)) & (known <= high + (high - low))]
    margin = 0.04 * float(np.ptp(near)) or 1.0
    return float(near.min()) - margin, float(near.max()) + margin


def correlation_matrix(names: Sequence[str], matrix: Floats) -> Picture:
    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, aspect="auto")
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), names)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        for (row, column), value in np.ndenumerate(matrix):
            axes.text(
                column,
                row,
                f"{value:.2f}" if np.isfinite(value) else "–",
                color="white" if abs(value) > 0.6 else Colour.INK,
                fontsize=min(8.5, 75 / len(names)),
                ha="center",
                va="center",
            )

    caption = "Pearson correlation of the target and its inputs, over the training rows."
    return draw("Correlation matrix", paint, caption, HALF)


def learning_curve(fit: Fit, spec: MonitorSpec) -> Picture:
    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        for name, rmse in (("Training", fit.training_rmse), ("Validation", fit.validation_rmse)):
            if len(rmse):
                marker = "o" if len(rmse) < 15 else ""
                axes.plot(fit.rounds, rmse, label=name, marker=marker, markersize=3)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Epoch" if spec.model.learner == "lstm" else "Boosting round")
        axes.set(ylabel=f"RMSE ({spec.unit})", ylim=(0, 1.12 * axes.get_ylim()[1]))
        axes.legend()

    caption = "A validation error that rises while the training error falls is overfitting."
    return draw("Learning curve", paint, caption, HALF)


def feature_importance(rises: Mapping[str, float], unit: str) -> Picture:
    ranked = sorted(rises.items(), key=lambda item: -item[1])[:_MOST_FEATURES]

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(range(len(ranked)), [rise for _, rise in ranked], height=0.65)
        axes.bar_label(bars, fmt="{:.2f}", padding=3)
        axes.set_yticks(range(len(ranked)), [name for name, _ in ranked])
        axes.invert_yaxis()
        axes.margins(x=0.14)
        axes.grid(False, axis="y")
        axes.set_xlabel(f"Rise in RMSE ({unit})")

    caption = "How much worse the model gets when that input is shuffled."
    return draw("Feature importance", paint, caption, HALF)


def predicted_against_measured(
    measured: Floats, predicted: Floats, unit: str, caption: str
) -> Picture:
    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        low = min(measured.min(), predicted.min()) - 1
        high = max(measured.max(), predicted.max()) + 1
        edges = np.linspace(low, high, 110)
        # Finer cells than a whole-degree sensor can fill would show as stripes.
        whole = np.mean(measured == measured.round()) > 0.5 and high - low < 300
        rows = np.arange(np.floor(low) - 0.5, high + 1) if whole else edges
        *_, cells = axes.hist2d(
            predicted, measured, (edges, rows), cmap=_DENSITY, norm=LogNorm(1), cmin=1
        )
        axes.grid(True)
        axes.axline((low, low), slope=1, color=Colour.WARNING, linewidth=1)
        axes.set(xlabel=f"Expected ({unit})", ylabel=f"Measured ({unit})")
        figure.colorbar(cells, label="Rows", format="{x:,.0f}", aspect=30).minorticks_off()

    return draw("Measured against expected", paint, caption, HALF)
