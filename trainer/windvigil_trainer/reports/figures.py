"""Turns a matplotlib drawing into a small picture in the reports' style."""

import io
import warnings
from collections.abc import Callable
from enum import StrEnum
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from windvigil_trainer.reports.blocks import Picture

WIDE, HALF, THIRD = (1100, 340), (540, 380), (355, 300)

_PIXELS_PER_INCH = 96
_SHARPNESS = 1.5
_CJK_FONTS = ("Noto Sans CJK SC", "WenQuanYi Zen Hei", "Microsoft YaHei", "PingFang SC")


class Colour(StrEnum):
    """They stay apart under red-green colour blindness."""

    DATA = "#1f6fb2"
    WARNING = "#e69f00"
    GOOD = "#009e73"
    CRITICAL = "#c8321e"
    PURPLE = "#9a5fb5"
    LIGHT = "#9cc7e8"
    MUTED = "#8a949e"
    INK = "#1c2630"


def draw(
    title: str, paint: Callable[[Figure], object], caption: str = "", size: tuple[int, int] = WIDE
) -> Picture:
    """Calls `paint` on an empty figure. The picture's weight does not grow with the data."""
    width, height = size
    with matplotlib.style.context(["default", _style()]), warnings.catch_warnings():
        # No font has every script, and a long name can crowd the axes. Neither spoils the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        figure = Figure(
            figsize=(width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH),
            dpi=_PIXELS_PER_INCH * _SHARPNESS,
            layout="constrained",
        )
        canvas: Any = FigureCanvasAgg(figure)
        paint(figure)
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":
                    _plain_log_ticks(axis)
        canvas.draw()
    image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    png = io.BytesIO()
    _with_palette(image.convert("RGB")).save(png, "PNG")
    return Picture(title, caption, png.getvalue(), width, height)


def _plain_log_ticks(axis: Axis) -> None:
    """The default labels are TeX, which this style shows as text."""
    low, high = sorted(axis.get_view_interval())
    multiples = (1,) if high > 1000 * low else (1, 2, 5) if high > 10 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def _with_palette(image: Image.Image) -> Image.Image:
    """A third of the bytes. The quantiser averages near-whites, so white is put back."""
    indexed = image.quantize(255, Image.Quantize.FASTOCTREE)
    palette = indexed.getpalette() or []
    for first in range(0, len(palette), 3):
        if min(palette[first : first + 3]) > 247:
            palette[first : first + 3] = (255, 255, 255)
    indexed.putpalette(palette)
    return indexed


@cache
def _style() -> dict[str, Any]:
    installed = set(font_manager.fontManager.get_font_names())
    return {
        "text.parse_math": False,  # A `$` in a user's name stays a `$`.
        "font.family": ["DejaVu Sans", *(font for font in _CJK_FONTS if font in installed)],
        "font.size": 9,
        "text.color": Colour.INK.value,
        "axes.prop_cycle": cycler(color=[colour.value for colour in Colour]),
        "axes.edgecolor": Colour.MUTED.value,
        "axes.labelcolor": Colour.INK.value,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 9.5,
        "axes.titlelocation": "left",
        "axes.formatter.useoffset": False,
        "grid.color": "#e6eaee",
        "xtick.color": "#56616c",
        "ytick.color": "#56616c",
        "legend.frameon": False,
        "legend.fontsize": 8.5,
        "lines.linewidth": 1.3,
        "agg.path.chunksize": 10_000,
    }
