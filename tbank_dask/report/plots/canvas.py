"""The look that all plots share, and their way from a figure to bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbank_dask.numerics.arrays import Floats

WIDTH_INCHES = 10.5
DOTS_PER_INCH = 130
LEGEND_COLUMNS = 5
LONGEST_LABEL = 32
BLUE, ORANGE, GREEN, RED = "#1f6fb2", "#e69f00", "#009e73", "#d0202f"
INK, GREY = "#1c2530", "#8a949e"
STYLE = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "agg.path.chunksize": 20_000,  # a measured curve can have a million rows
}
LOG_SPAN = 8  # an axis whose ends differ by more than this factor is logarithmic
PADDING = 0.04
NARROWEST = 1e-7  # relative; an extent under this is rounding


class Plot(NamedTuple):
    """`name` is the plot's anchor in the page, and the stem of its file."""

    name: str
    title: str
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Our style over matplotlib's own, whatever the user's matplotlibrc says."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # A user's name for a parameter may be in any script. The page's text has it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def literal(text: str) -> str:
    """A user's text as a label: never read as mathematics, and short enough for an axis."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    text = text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"
    return text.replace("$", "\\$")


def dot_area(crowd: int) -> float:
    """Dots are smaller the more of them there are in a panel."""
    return float(np.clip(350 / np.sqrt(crowd), 1.5, 30))


class _ShownFigure(Figure):
    """A notebook shows other figures only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        with house_style():
            return render(self, "png")


def new_figure(height_inches: float) -> Figure:
    return _ShownFigure((WIDTH_INCHES, height_inches), dpi=DOTS_PER_INCH, layout="constrained")


def render(figure: Figure, image_format: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=image_format)
    # The layout is settled, and working it out costs as much as drawing.
    figure.set_layout_engine("none")
    return stream.getvalue()


def legend_below(figure: Figure, handles: list[Any], most_columns: int = LEGEND_COLUMNS) -> None:
    columns = len(handles) if len(handles) <= most_columns else (len(handles) + 1) // 2
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def fit_axes(axes: Axes, xy: Floats, *, log: bool = False) -> None:
    """Frame the points `xy`, all positive, on axes that are logarithmic if they span enough."""
    for name, values in zip("xy", xy.reshape(-1, 2).T, strict=True):
        fit_axis(axes, name, values, log=log)


def fit_axis(axes: Axes, name: str, values: Floats, *, log: bool = False) -> None:
    low, high = np.log(values.min()), np.log(values.max())
    span = high - low
    if log or span > np.log(LOG_SPAN):
        pad = PADDING * span if span > NARROWEST else PADDING
        log_axis(axes, name, *np.exp([low - pad, high + pad]))
    else:
        pad = PADDING * (np.ptp(values) if span > NARROWEST else values.max())
        axes.set(**{f"{name}lim": (values.min() - pad, values.max() + pad)})
        getattr(axes, f"{name}axis").set_major_locator(round_ticks())


def round_ticks() -> ticker.Locator:
    return ticker.MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3)


def log_axis(axes: Axes, name: str, low: float, high: float) -> None:
    """A logarithmic axis "x" or "y" with plain numbers, enough of them however short it is."""
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis = getattr(axes, f"{name}axis")
    if high / low < LOG_SPAN:
        axis.set_major_locator(round_ticks())
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 2000 else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.8g}"))
    axis.set_minor_locator(ticker.NullLocator())
