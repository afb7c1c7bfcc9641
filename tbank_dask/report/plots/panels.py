"""Panels of quantities: their axes, and rows drawn as dots, as a density or in bins."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tbank_dask.numerics.arrays import Floats, Ints, blocks
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.report.plots.canvas import INK, PADDING, dot_area, fit_axis, new_figure, round_ticks
from tbank_dask.report.plots.maps import MOST_LOWS
from tbank_dask.report.plots.quantities import MASS_VIEWS, Quantity, View

MOST_DOTS = 10_000  # a projection piles rows up, so dots merge sooner than in the plane
CELLS = 110
COLUMNS = 3  # and one more where two rows of them are not enough
LEGEND_INCHES = 0.4
BAR: dict[str, Any] = {"pad": 0.015, "aspect": 30}  # of a colour scale beside all the panels


def grid(count: int, row_inches: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, in rows as even as can be."""
    rows = math.ceil(count / (COLUMNS if count <= 2 * COLUMNS else COLUMNS + 1))
    figure = new_figure(rows * row_inches + LEGEND_INCHES)
    panels = list(figure.subplots(rows, math.ceil(count / rows), squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def coordinates(view: View, rows: Binaries) -> Floats:
    return np.column_stack([quantity.of(rows) for quantity in view])


def in_blocks(view: View, rows: Binaries) -> Iterator[Floats]:
    """`coordinates`, a part of a large table at a time."""
    return (coordinates(view, rows[block]) for block in blocks(len(rows)))


def corners(xy: Floats) -> Floats:
    """The least of each coordinate, and the greatest."""
    return np.array([[end(values) for values in xy.T] for end in (np.min, np.max)])


def frame(axes: Axes, view: View, xy: Floats, border: Binaries | None = None) -> list[Any]:
    """Label and fit the axes. In masses, draw the border too, and return its legend entry."""
    ends, handles = corners(xy), []
    if border is not None and view in MASS_VIEWS:
        line = coordinates(view, border)
        ends = np.vstack([ends, line])
        handles = axes.plot(*line.T, color=INK, lw=0.8, zorder=2.7, label="Mass limits")
    for name, quantity, values in zip("xy", view, ends.T, strict=True):
        fit(axes, name, quantity, values)
    return list(handles)


def fit(axes: Axes, name: str, quantity: Quantity, values: Floats) -> None:
    """Label the axis "x" or "y", and fit it to these values."""
    axes.set(**{f"{name}label": quantity.label})
    if quantity.positive:
        fit_axis(axes, name, values)
    else:
        fit_linear(axes, name, values)


def fit_linear(axes: Axes, name: str, values: Floats) -> None:
    pad = PADDING * (np.ptp(values) or np.abs(values).max() or 1)
    axes.set(**{f"{name}lim": (values.min() - pad, values.max() + pad)})
    getattr(axes, f"{name}axis").set_major_locator(round_ticks())


def scatter(axes: Axes, xy: Floats, crowd: int, **look: Any) -> Any:
    """`crowd` is how many dots the panel has in all."""
    x, y = xy.T
    look = {"lw": 0, "zorder": 2.5, "rasterized": crowd > MOST_LOWS, **look}
    return axes.scatter(x, y, dot_area(crowd), **look)


def density(axes: Axes, parts: Iterable[Floats], colours: Any) -> Any:
    """Count the points of all `parts` in cells of framed axes."""
    x, y = (edges(axis, CELLS) for axis in (axes.xaxis, axes.yaxis))
    counts = np.zeros((CELLS, CELLS), int)
    for xy in parts:
        cell = bin_of(xy[:, 1], y) * CELLS + bin_of(xy[:, 0], x)
        counts += np.bincount(cell, minlength=CELLS**2).reshape(CELLS, CELLS)
    scale = LogNorm(0.2, counts.max())  # from under 1, so that a lone point is not white
    return axes.pcolormesh(x, y, counts, norm=scale, cmap=colours, rasterized=True)


def edges(axis: Any, cells: int, values: Floats | None = None) -> Floats:
    """Of cells that look even on a fitted axis, and span `values` or else the whole of it."""
    spacing: Any = np.geomspace if axis.get_scale() == "log" else np.linspace
    if values is None or not np.ptp(values):
        return spacing(*axis.get_view_interval(), cells + 1)
    return spacing(values.min(), values.max(), cells + 1)


def bin_of(values: Floats, edges: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], values, side="right")


def groups(cell: Ints) -> dict[int, Ints]:
    """The rows in each cell that has any."""
    order = cell.astype(np.int16).argsort(kind="stable")  # NumPy sorts 16 bits in linear time
    counts = np.bincount(cell)
    parts = np.split(order, counts.cumsum()[:-1])
    return {number: rows for number, rows in enumerate(parts) if len(rows)}
