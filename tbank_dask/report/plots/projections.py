"""Plots of any table of templates, two quantities at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tbank_dask.numerics.arrays import Ints
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.records import KEPT
from tbank_dask.report.plots import panels
from tbank_dask.report.plots.canvas import BLUE, ORANGE, Plot, legend_below
from tbank_dask.report.plots.maps import ORIGINS, STAGE_COLOURS, added_handle, added_rows
from tbank_dask.report.plots.quantities import (
    CHIRP_MASS,
    EFFECTIVE_SPIN,
    HARMONICS,
    INCLINATION,
    MASS_VIEWS,
    PRECESSING_SPIN,
    SPIN1,
    SPIN2,
    START,
    View,
    further,
)
from tbank_dask.report.wording import counted
from tbank_dask.settings import Settings

BORDER_POINTS = 200  # on each side
SPIN_VIEWS = [(CHIRP_MASS, EFFECTIVE_SPIN), (SPIN1, SPIN2)]


def plots(
    templates: Binaries,
    settings: Settings | None,
    border: Binaries | None,
    stage: Ints | None = None,
) -> Iterator[Plot]:
    counting = "" if len(templates) <= panels.MOST_DOTS else ", counted in cells"
    counts = f"{counted(len(templates), 'template')}{counting}."
    caption = f"{counts} Masses are in the detector's frame; their ratio is heavier over lighter."
    figure = _templates(templates, stage, MASS_VIEWS, border)
    yield Plot("templates-masses", "Templates in masses", caption, figure)
    if templates.has("spin1z") or templates.has("spin2z"):
        caption = f"{counts} The effective spin is the mean of the two spins, weighted by mass."
        figure = _templates(templates, stage, SPIN_VIEWS)
        yield Plot("templates-spins", "Templates in spins", caption, figure)
    if precessing(templates).any():
        yield _precession(templates, stage, counts)
    if others := further(templates):
        caption = f"{counts} Against chirp mass: {', '.join(each.name for each in others)}."
        figure = _templates(templates, stage, [(CHIRP_MASS, each) for each in others], height=3.2)
        yield Plot("templates-further", "Templates in further parameters", caption, figure)
    start = np.maximum(templates.f_lower, settings.f_low if settings else 0.0)
    if np.ptp(start) > 0 and start.all():
        starting = Binaries.of(templates.mass1, templates.mass2, f_lower=start)
        caption = "Where in the band each template starts."
        figure = _templates(starting, stage, [(CHIRP_MASS, START)], height=2.8)
        yield Plot("templates-starts", "Start frequencies", caption, figure)


def _precession(templates: Binaries, stage: Ints | None, counts: str) -> Plot:
    views = [(EFFECTIVE_SPIN, PRECESSING_SPIN)]
    caption = f"{counts} The precessing spin, χp, measures the spins in the orbit's plane."
    if templates.has("num_comps"):
        views.append((PRECESSING_SPIN, HARMONICS))
        if backwards := np.count_nonzero(templates.reverse_flag):
            caption += f" {backwards:,} of them take their harmonics from the last."
    else:
        views.append((PRECESSING_SPIN, INCLINATION))
    figure = _templates(templates, stage, views)
    if templates.has("num_comps"):
        figure.axes[1].set_yticks(np.unique(templates.num_comps))
    return Plot("templates-precession", "Templates in precession", caption, figure)


def mass_border(settings: Settings) -> Binaries:
    points = settings.region.border(settings.region.border_positions(BORDER_POINTS))
    return Binaries.of(*masses_from_points(points, settings.f_low))


def _templates(
    templates: Binaries,
    stage: Ints | None,
    views: list[View],
    border: Binaries | None = None,
    height: float = 4.0,
) -> Figure:
    (figure, all_axes), count = panels.grid(len(views), height), len(templates)
    for axes, view in zip(all_axes, views, strict=True):
        corners = np.vstack([panels.corners(xy) for xy in panels.in_blocks(view, templates)])
        handles = panels.frame(axes, view, corners, border)
        if count > panels.MOST_DOTS:
            cells = panels.density(axes, panels.in_blocks(view, templates), "Blues")
            figure.colorbar(cells, label="Templates in a cell", pad=0.015).ax.set_ylim(bottom=1)
            if stage is not None and len(added := added_rows(stage)):
                xy = panels.coordinates(view, templates[added])
                panels.scatter(axes, xy, len(added), color=ORANGE)
                handles.append(added_handle(stage))
        elif stage is None:
            panels.scatter(axes, panels.coordinates(view, templates), count, color=BLUE)
        else:
            rows = (stage != KEPT).argsort(kind="stable")  # those added lie on top
            xy = panels.coordinates(view, templates[rows])
            panels.scatter(axes, xy, count, color=np.array(STAGE_COLOURS)[stage[rows]])
            for number, size in zip(*np.unique(stage, return_counts=True), strict=True):
                look: dict[str, Any] = {"color": STAGE_COLOURS[number], "ls": "", "marker": "o"}
                handles.append(Line2D([], [], ms=5, label=f"{ORIGINS[number]} ({size:,})", **look))
    if handles:
        legend_below(figure, handles)
    return figure
