"""Plots of a few templates, near enough to see how their contours tile the region."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.report.plots.canvas import BLUE, INK, RED, Plot, legend_below, new_figure
from tbank_dask.report.plots.planes import CHIRP_MASS, CHIRP_TIMES, TAU3, Panel
from tbank_dask.report.tiling import CloseUp, Tiling

PLACES = {"middle": "the middle", "heavy-end": "the heavy end", "worst-match": "the worst match"}
# The templates nearest the centre keep these colours in every panel.
PICKED = ("#e69f00", "#009e73", "#7b4fb8", "#c9c215", "#cc79a7", "#17b8cf", "#8c5a2b")
FILL, PICKED_FILL = 0.16, 0.5


def close_up(tiling: Tiling, view: CloseUp, place: str, letter: str) -> Plot:
    settings = tiling.bank.settings
    figure = new_figure(7.6)
    panels = figure.subplot_mosaic("aa;bc", height_ratios=(4, 2.3))
    legend_below(figure, draw_straightened(panels["a"], tiling, view))
    panels["a"].set_title("Chirp times, straightened")
    for key, plane, title in (("b", CHIRP_TIMES, "chirp times"), ("c", CHIRP_MASS, "masses")):
        _draw_plain(Panel(panels[key], plane, settings.f_low), tiling, view)
        panels[key].set_title(f"The coloured templates in plain {title}")
    mass1, mass2 = masses_from_points(view.centre, settings.f_low)
    caption = (
        f"Near masses {mass1:.4g} and {mass2:.4g}. A template's patch is where its exact match is "
        f"{settings.min_match:g} or more, and any part of the region that no patch covers is "
        "red. The upper panel takes out the tilt and the bend of the patches."
    )
    return Plot(f"close-up-{place}", f"Close-up {letter}: {PLACES[place]}", caption, figure)


def draw_straightened(axes: Axes, tiling: Tiling, view: CloseUp) -> list[Any]:
    """Draw the tiling in the close-up's chart, and return the entries of its legend."""
    bank = tiling.bank
    contours, border = list(view.flatten(view.contours)), view.flatten(view.border)
    axes.fill(*border.T, color=RED, linewidth=0)
    axes.add_collection(PolyCollection(contours, fc="white", ec="white", lw=0.6))
    fills = _fills(len(contours))
    axes.add_collection(PolyCollection(contours[::-1], fc=fills[::-1], lw=0))
    handles: list[Any] = [Patch(color=BLUE, alpha=2 * FILL, label="Isomatch contour")]
    outlines = contours
    if bank.settings.method != "fitted":
        outlines = list(view.flatten(tiling.ellipses(view.members)))
        handles.append(Patch(fc="none", ec=BLUE, label="Ellipse used to place it"))
    axes.add_collection(PolyCollection(outlines, fc="none", ec=BLUE, lw=0.6))
    centres = view.flatten(tiling.points[view.members])
    handles[:0] = axes.plot(*centres.T, "o", ms=3, color=INK, label="Template")
    handles += axes.plot(*border.T, color=INK, label="Border of the region")
    # Marked too, since a hole may be smaller than a pixel or lie in a region with no width.
    holes = tiling.points_of(bank.holes)[bank.holes.match < bank.settings.min_match]
    if len(holes):
        handles += axes.plot(*view.flatten(holes).T, "x", ms=5, color=RED, label="Deepest hole")
        handles.append(Patch(color=RED, label="Not covered"))
    if view.shows(worst := tiling.worst_point()[None])[0]:
        label = f"Worst match, {min(bank.coverage.worst, bank.holes.worst):.4f}"
        handles += axes.plot(*view.flatten(worst).T, "o", ms=12, mfc="none", c=INK, label=label)

    tau0, tau3 = view.centre
    along, across = view.chart.frame.along[0], view.chart.frame.across[0]
    axes.set(
        xlim=view.window[:, 0],
        ylim=view.window[:, 1],
        xlabel=f"Along $\\tau_0$ from {tau0:.6g} s, in ellipse radii of {1e3 / along:.3g} ms",
        ylabel="Along $\\tau_3$, in ellipse radii",
    )
    in_seconds: Any = (lambda y: tau3 + y / across, lambda seconds: (seconds - tau3) * across)
    axes.secondary_yaxis("right", functions=in_seconds).set_ylabel(TAU3)
    return handles


def _draw_plain(panel: Panel, tiling: Tiling, view: CloseUp) -> None:
    contours, centres = view.contours[: len(PICKED)], tiling.points[view.members[: len(PICKED)]]
    panel.frame(contours)
    fills = _fills(len(contours))
    panel.draw_contours(contours, fc=fills, ec=fills[:, :3], lw=0.6)
    panel.axes.plot(*panel.xy(view.border).T, color=INK, linewidth=0.8)
    panel.axes.add_line(Line2D(*panel.xy(centres).T, linestyle="", marker="o", ms=3, color=INK))


def _fills(count: int) -> Floats:
    picked = to_rgba_array(PICKED, alpha=PICKED_FILL)
    return np.vstack([picked, np.repeat(to_rgba_array(BLUE, alpha=FILL), count, axis=0)])[:count]
