"""The pictures of a blade report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from windvigil.detectors.blade.arx import Floats
from windvigil_trainer.blade.evaluation import Rotations
from windvigil_trainer.blade.order import OrderCurves
from windvigil_trainer.blade.validation import Validation
from windvigil_trainer.reports import HALF, WIDE, Colour, Picture, draw

_SET_COLOURS = (Colour.WARNING, Colour.PURPLE, Colour.CRITICAL, Colour.GOOD, Colour.INK)


def order_selection(curves: OrderCurves, order: int) -> Picture:
    def paint(figure: Figure) -> None:
        orders = np.arange(1, len(curves.bic) + 1)
        left, right = figure.subplots(1, 2)
        left.plot(orders, curves.bic)
        left.set(xlabel="Order", ylabel="BIC for each sample")
        right.semilogy(orders, 100 * curves.residual_shares)
        right.set(xlabel="Order", ylabel="Residual over signal energy, %")
        for axes in (left, right):
            axes.axvline(order, color=Colour.CRITICAL, linestyle="--", label=f"Order {order}")
        left.legend()

    return draw("Order selection", paint, f"BIC is lowest at order {curves.best}.")


def autocorrelation(validation: Validation) -> Picture:
    def paint(figure: Figure) -> None:
        _correlogram(figure.subplots(), validation.autocorrelation, validation.chance_bound, 1)

    caption = f"{validation.white_share:.0%} of lags are in the band; white residuals give 95%."
    return draw("Residual autocorrelation", paint, caption, (WIDE[0], 240))


def cross_correlation(validation: Validation, inputs: Sequence[str]) -> Picture:
    def paint(figure: Figure) -> None:
        for axes, values in zip(
            _panels(figure, inputs), validation.cross_correlations, strict=True
        ):
            _correlogram(axes, values, validation.chance_bound, 0)

    caption = "The fit clears lags below the order, so the later ones are the test."
    return draw("Residual cross-correlation with the inputs", paint, caption, _grid_size(inputs))


def transmittance(validation: Validation, inputs: Sequence[str]) -> Picture:
    def paint(figure: Figure) -> None:
        panels, hertz = _panels(figure, inputs), validation.frequencies_hz
        pairs = zip(panels, validation.welch_gains, validation.model_gains, strict=True)
        for axes, welch, model in pairs:
            axes.plot(hertz, 20 * np.log10(welch), color=Colour.LIGHT, label="Welch")
            axes.plot(hertz, 20 * np.log10(model), color=Colour.INK, label="ARX")
            axes.set(xlabel="Hz", ylabel="dB")
        panels[0].legend()

    caption = (
        f"Welch: Hamming windows of {validation.welch_samples:,} samples, 90% overlap. The two "
        "part where vibration reaches the output before the inputs, for ARX looks only backwards."
    )
    return draw("Model against Welch transmittance", paint, caption, _grid_size(inputs))


def statistics(
    title: str, sets: Sequence[tuple[str, Floats]], threshold: float, caption: str, wide: bool
) -> Picture:
    """The first set is the healthy one."""

    def paint(figure: Figure) -> None:
        axes, first = figure.subplots(), 1
        for index, (name, values) in enumerate(sets):
            colour = _SET_COLOURS[(index - 1) % len(_SET_COLOURS)] if index else Colour.DATA
            axes.semilogy(first + np.arange(len(values)), values, ".", color=colour, label=name)
            first += len(values)
        axes.axhline(threshold, color=Colour.INK, linestyle="--", label="Threshold")
        axes.set(xlabel="Record", ylabel="Statistic")
        figure.legend(loc="outside upper center", ncols=3)

    return draw(title, paint, caption, WIDE if wide else HALF)


def roc_curves(title: str, rotations: Rotations, false_alarm_rate: float) -> Picture:
    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        for index, name in enumerate(rotations.damaged):
            curve, colour = rotations.roc(name), _SET_COLOURS[index % len(_SET_COLOURS)]
            label = f"{name} (AUC {curve.auc:.3f})"
            axes.plot(curve.false_alarms, curve.detections, color=colour, label=label)
        axes.plot([0, 1], [0, 1], color=Colour.MUTED, linestyle=":")
        axes.axvline(false_alarm_rate, color=Colour.MUTED, linestyle="--")
        axes.set(xlabel="False alarms", ylabel="Detection")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(loc="lower right")

    return draw(title, paint, "All rotations together. The dotted line is chance.", HALF)


def _correlogram(axes: Axes, values: Floats, bound: float, first_lag: int) -> None:
    axes.axhspan(-bound, bound, color=Colour.LIGHT, alpha=0.4, linewidth=0)
    axes.vlines(np.arange(first_lag, len(values)), 0, values[first_lag:], color=Colour.DATA)
    axes.set(xlabel="Lag, samples", ylabel="Correlation")


def _panels(figure: Figure, titles: Sequence[str]) -> list[Axes]:
    columns, rows = min(len(titles), 2), (len(titles) + 1) // 2
    return [figure.add_subplot(rows, columns, at, title=text) for at, text in enumerate(titles, 1)]


def _grid_size(titles: Sequence[str]) -> tuple[int, int]:
    return WIDE[0], 220 * ((len(titles) + 1) // 2)
