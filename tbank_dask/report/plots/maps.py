"""Plots of the whole region: the mesh, the templates, and where the low matches lie."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.records import KEPT, Sample
from tbank_dask.report.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Plot,
    dot_area,
    legend_below,
    new_figure,
)
from tbank_dask.report.plots.planes import CHIRP_TIMES, MASSES, OPENED, Panel
from tbank_dask.report.plots.quantities import is_below
from tbank_dask.report.tiling import CloseUp, Tiling
from tbank_dask.report.wording import counted

STAGE_COLOURS = (GREEN, BLUE, ORANGE, GREY)
ORIGINS = ("Placed first", "On the lattice", "Placed to close holes", "Kept")  # likewise by stage
# More dots than this merge into one blot, and more contours into one stripe.
MOST_DOTS, MOST_CONTOURS, SOME_CONTOURS = 25_000, 400, 40
WHOLE_CONTOURS = 5  # for this few templates, the axes take in their contours too
DENSITY_CELLS = 240, 120
LOW_SHARE, MOST_LOWS = 0.1, 3000


def mesh(tiling: Tiling) -> Plot:
    seeds = tiling.bank.seeds
    assert seeds is not None  # a tiling is of the plane
    points = np.column_stack([seeds.tau0, seeds.tau3])
    figure = new_figure(4.6)
    panel = Panel(figure.subplots(), OPENED, tiling.bank.settings.f_low)
    axes, xy = panel.axes, panel.xy(points)
    panel.frame(tiling.border, points)
    axes.fill(*panel.xy(tiling.border).T, color=BLUE, alpha=0.08)
    axes.add_collection(PolyCollection(list(xy[seeds.triangles]), fc="none", ec=GREY, lw=0.5))
    _draw_border(panel, tiling)
    steps = int(seeds.step.max()) + 1
    colours, scale = colormaps["viridis"].resampled(steps), Normalize(-0.5, steps - 0.5)
    dots = _scatter(panel, points, len(points), c=seeds.step, cmap=colours, norm=scale)
    caption = "One seed, whose ellipse serves the whole region (shaded)."
    if len(points) > 1:
        figure.colorbar(dots, label="Refinement step", ticks=np.unique(seeds.step), pad=0.015)
        measured = "contour" if tiling.bank.settings.method == "fitted" else "ellipse"
        caption = (
            f"{len(points):,} seeds in {counted(len(seeds.triangles), 'triangle')}, over the "
            f"shaded region. The isomatch {measured} is measured at each seed and interpolated "
            "between them, so seeds crowd where it changes fastest."
        )
    return Plot("mesh", "Mesh", caption, figure)


def templates(tiling: Tiling, close_ups: Mapping[str, CloseUp]) -> Iterator[Plot]:
    count = len(tiling.points)
    outlined = np.arange(count) if count <= MOST_CONTOURS else _spread_out(tiling.points)
    contours = tiling.contours(outlined)
    which = "each" if len(outlined) == count else f"{len(outlined)} of them"
    caption = (
        f"{counted(count, 'template')}{'' if count <= MOST_DOTS else ', counted in cells'}, with "
        f"the isomatch contour of {which}. Letters mark the close-ups."
    )
    for name, plane in {"chirp times": CHIRP_TIMES, "masses": MASSES}.items():
        figure = new_figure(5.4)
        panel = Panel(figure.subplots(), plane, tiling.bank.settings.f_low)
        panel.frame(tiling.border, contours if count <= WHOLE_CONTOURS else tiling.points)
        handles = _draw_dots(panel, tiling) if count <= MOST_DOTS else _draw_density(panel, tiling)
        look: dict[str, Any] = {"facecolor": (BLUE, 0.12), "edgecolor": (BLUE, 0.6), "lw": 0.5}
        if len(outlined) < count:
            look = {"facecolor": (INK, 0.25), "edgecolor": INK, "lw": 0.6, "zorder": 3}
        panel.draw_contours(contours, **look)
        handles += [Patch(**look, label="Isomatch contour"), _draw_border(panel, tiling)]
        for letter, close_up in close_ups.items():
            _point_at(panel, close_up.centre, letter)
        legend_below(figure, handles)
        yield Plot(f"templates-{name.replace(' ', '-')}", f"Templates in {name}", caption, figure)


def low_matches(tiling: Tiling) -> Plot:
    bank = tiling.bank
    min_match, coverage = bank.settings.min_match, bank.coverage
    below, deep = (int(is_below(each, bank.verdict).sum()) for each in (coverage, bank.holes))
    wanted = max(below, round(LOW_SHARE * len(coverage)), 1)
    signals, holes = _lowest(coverage, wanted), _lowest(bank.holes, deep)
    worst = min(coverage.worst, bank.holes.worst)
    scale = Normalize(min(worst, min_match), max(signals.match.max(), min_match + 1e-4))
    figure = new_figure(4.6)
    for axes, plane in zip(figure.subplots(1, 2), (OPENED, MASSES), strict=True):
        panel = Panel(axes, plane, bank.settings.f_low)
        panel.frame(tiling.border)
        handles = [_draw_border(panel, tiling)]
        for sample, marker, label in ((signals, "o", "Random signal"), (holes, "v", "Hole")):
            look = {"c": sample.match, "marker": marker, "cmap": "plasma", "norm": scale}
            dots = _scatter(panel, tiling.points_of(sample), len(signals) + len(holes), **look)
            if len(sample):
                handles.append(Line2D([], [], c=GREY, ls="", marker=marker, label=label))
        at, label = panel.xy(tiling.worst_point()), f"Worst, {worst:.4f}"
        handles += axes.plot(*at, "o", ms=13, mfc="none", mew=1.8, c=INK, zorder=3, label=label)
    bar = figure.colorbar(dots, label="Match", format=ticker.StrMethodFormatter("{x:.5g}"))
    bar.ax.axhline(min_match, color=INK, linestyle="--")
    legend_below(figure, handles)
    caption = f"The lowest {len(signals):,} of {counted(len(coverage), 'random signal')}"
    if len(holes):
        caption += f", and the {counted(len(holes), 'deepest hole')} below the minimal match"
    caption += ". Signals are uniform in chirp times, so few of them are heavy."
    return Plot("low-matches", "Where the low matches lie", caption, figure)


def _lowest(sample: Sample, count: int) -> Sample:
    """Worst last, so that it is drawn on top."""
    order = sample.match.argsort()[: min(count, MOST_LOWS)][::-1]
    return Sample(sample.mass1[order], sample.mass2[order], sample.match[order])


def _spread_out(points: Floats) -> Ints:
    """Evenly in the logarithm of whichever chirp time varies more."""
    values = points[:, np.ptp(np.log(points), axis=0).argmax()]
    order = values.argsort()
    wanted = np.geomspace(values.min(), values.max(), SOME_CONTOURS)
    return np.unique(order[np.searchsorted(values[order[:-1]], wanted)])


def _scatter(panel: Panel, points: Floats, crowd: int, **look: Any) -> PathCollection:
    """`crowd` is how many dots the panel has in all."""
    (x, y), area = panel.xy(points).T, dot_area(crowd)
    return panel.axes.scatter(x, y, area, lw=0, zorder=2.5, rasterized=crowd > MOST_LOWS, **look)


def _draw_border(panel: Panel, tiling: Tiling) -> Line2D:
    xy = panel.xy(tiling.border)
    return panel.axes.plot(*xy.T, color=INK, linewidth=0.8, label="Border of the region")[0]


def _draw_dots(panel: Panel, tiling: Tiling) -> list[Any]:
    stage, handles = tiling.bank.templates.stage, []
    for number in sorted(np.unique(stage), key=lambda number: number != KEPT):  # added on top
        dots, colour = tiling.points[stage == number], STAGE_COLOURS[number]
        _scatter(panel, dots, len(stage), color=colour)
        label = f"{ORIGINS[number]} ({len(dots):,})"
        handles.append(Line2D([], [], color=colour, linestyle="", marker="o", ms=5, label=label))
    return handles


def _draw_density(panel: Panel, tiling: Tiling) -> list[Any]:
    axes = panel.axes
    x, y = (
        (np.geomspace if axis.get_scale() == "log" else np.linspace)(low, high, n)
        for axis, n in zip((axes.xaxis, axes.yaxis), DENSITY_CELLS, strict=True)
        for low, high in [axis.get_view_interval()]
    )
    counts = np.histogramdd(panel.xy(tiling.points), bins=(x, y))[0]
    scale = LogNorm(0.2, counts.max())  # from under 1, so that a lone template is not white
    cells = axes.pcolormesh(x, y, counts.T, norm=scale, cmap="Blues", rasterized=True)
    bar = axes.figure.colorbar(cells, label="Templates in a cell", pad=0.015)
    bar.ax.set_ylim(bottom=1)
    stage = tiling.bank.templates.stage
    if not len(added := added_rows(stage)):
        return []
    _scatter(panel, tiling.points[added], len(added), color=ORANGE)
    return [added_handle(stage)]


def added_rows(stage: Ints) -> Ints:
    """To draw over the density of a bank with kept templates: the others, thinned evenly."""
    rows = np.flatnonzero((stage != KEPT) & (KEPT in stage))
    return rows[:: len(rows) // MOST_LOWS + 1]


def added_handle(stage: Ints) -> Line2D:
    count, drawn = np.count_nonzero(stage != KEPT), len(added_rows(stage))
    label = f"Added ({count:,}{f', of which {drawn:,} are drawn' if drawn < count else ''})"
    return Line2D([], [], color=ORANGE, linestyle="", marker="o", ms=5, label=label)


def _point_at(panel: Panel, point: Floats, letter: str) -> None:
    axes, xy = panel.axes, panel.xy(point)
    height = (axes.transData - axes.transAxes).transform(xy)[1]
    axes.annotate(
        letter,
        tuple(xy),
        xytext=(0, 24 if height < 0.85 else -32),
        textcoords="offset points",
        horizontalalignment="center",
        fontweight="bold",
        bbox={"boxstyle": "circle,pad=0.2", "fc": "white", "ec": INK},
        arrowprops={"arrowstyle": "-", "color": INK, "shrinkB": 0},
        zorder=5,
    ).set_in_layout(False)
