"""Plots of any table of binaries, two quantities at a time: the templates and the low matches."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tbank_dask.arrays import Floats, Ints
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import chirp_mass_and_eta, masses_from_points
from tbank_dask.records import KEPT, STAGES, Sample, Verdict
from tbank_dask.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PADDING,
    RED,
    Plot,
    fit_axis,
    legend_below,
    new_figure,
)
from tbank_dask.report.curves import describe_signals
from tbank_dask.report.maps import LOW_SHARE, MOST_LOWS, STAGE_COLOURS, added_handle, added_rows
from tbank_dask.report.wording import counted
from tbank_dask.settings import Settings

MOST_DOTS = 10_000  # a projection piles templates up, so dots merge sooner than in the plane
CELLS = 110
BORDER_POINTS = 200  # on each side
TREND_BINS, SIGNALS_PER_BIN = 40, 50
LEAST_SPIN_SPAN = 0.02
MATCH_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 128)))  # none is pale


class Quantity(NamedTuple):
    """`of` takes `Binaries` or a `Sample`."""

    label: str
    of: Callable[[Any], Floats]
    signed: bool = False


def _effective_spin(rows: Any) -> Floats:
    return (rows.mass1 * rows.spin1z + rows.mass2 * rows.spin2z) / (rows.mass1 + rows.mass2)


MASS1 = Quantity("$m_1$ ($M_\\odot$)", lambda rows: rows.mass1)
MASS2 = Quantity("$m_2$ ($M_\\odot$)", lambda rows: rows.mass2)
CHIRP_MASS = Quantity("Chirp mass ($M_\\odot$)", lambda r: chirp_mass_and_eta(r.mass1, r.mass2)[0])
RATIO = Quantity("Mass ratio, $m_1 / m_2$", lambda rows: rows.mass1 / rows.mass2)
EFFECTIVE_SPIN = Quantity("Effective spin", _effective_spin, signed=True)
SPIN1 = Quantity("Spin of the heavier body", lambda rows: rows.spin1z, signed=True)
SPIN2 = Quantity("Spin of the lighter body", lambda rows: rows.spin2z, signed=True)
START = Quantity("Start frequency (Hz)", lambda rows: rows.f_lower)
View = tuple[Quantity, Quantity]
MASS_VIEWS = [(MASS1, MASS2), (CHIRP_MASS, RATIO)]
SPIN_VIEWS = [(CHIRP_MASS, EFFECTIVE_SPIN), (SPIN1, SPIN2)]
LOW_VIEWS = [(CHIRP_MASS, RATIO), (CHIRP_MASS, EFFECTIVE_SPIN), (RATIO, EFFECTIVE_SPIN)]


def plots(
    templates: Binaries, verdict: Verdict, settings: Settings, stage: Ints | None = None
) -> Iterator[Plot]:
    signals = Sample.join(list(verdict.populations.values()))
    border = None if "signal_file" in verdict.populations else _border(settings)
    counting = "" if len(templates) <= MOST_DOTS else ", counted in cells"
    caption = f"{counted(len(templates), 'template')}{counting}."
    figure = _templates(templates, stage, MASS_VIEWS, border)
    yield Plot("templates-masses", "Templates in masses", caption, figure)
    if _spins(templates):
        caption += " The effective spin is the mean of the two spins, weighted by mass."
        figure = _templates(templates, stage, SPIN_VIEWS, None)
        yield Plot("templates-spins", "Templates in spins", caption, figure)
    start = np.maximum(templates.f_lower, settings.f_low)
    if np.ptp(start) > 0:
        starting = Binaries.of(templates.mass1, templates.mass2, f_lower=start)
        caption = "Where in the band each template starts."
        figure = _templates(starting, stage, [(CHIRP_MASS, START)], None, height=3.2)
        yield Plot("templates-starts", "Start frequencies", caption, figure)
    yield low_matches(signals, verdict, border)
    yield match_trends(signals, verdict)


def low_matches(signals: Sample, verdict: Verdict, border: Binaries | None) -> Plot:
    min_match, everything = verdict.min_match, Sample.join([signals, verdict.holes])
    wanted = max(signals.below(min_match), round(LOW_SHARE * len(signals)), 1)
    lows, holes = _lowest(signals, wanted), _lowest(verdict.holes, verdict.holes.below(min_match))
    worst = everything.worst_first()[:1]
    scale = Normalize(min(worst.worst, min_match), max(lows.match.max(), min_match + 1e-4))
    views, figure = LOW_VIEWS if _spins(everything) else MASS_VIEWS, new_figure(4.2)
    for axes, view in zip(figure.subplots(1, len(views)), views, strict=True):
        handles = _frame(axes, view, everything, border)
        for sample, marker, label in ((lows, "o", "Signal"), (holes, "v", "Hole")):
            look = {"c": sample.match, "marker": marker, "cmap": MATCH_COLOURS, "norm": scale}
            dots = _scatter(axes, view, sample, len(lows) + len(holes), **look)
            if len(sample):
                handles.append(Line2D([], [], c=GREY, ls="", marker=marker, label=label))
        ring = {"ms": 13, "mfc": "none", "mew": 1.8, "c": INK, "zorder": 3, "clip_on": False}
        handles += axes.plot(*_xy(view, worst).T, "o", label=f"Worst, {worst.worst:.4f}", **ring)
    bar = figure.colorbar(dots, label="Match", format=ticker.StrMethodFormatter("{x:.5g}"))
    bar.ax.axhline(min_match, color=INK, linestyle="--")
    legend_below(figure, handles)
    caption = f"The lowest {wanted:,} of {describe_signals(verdict)}"
    if len(holes):
        count = verdict.holes.below(min_match)
        caption += f"; and the {counted(count, 'deepest hole')} below the minimal match"
    if MOST_LOWS in (len(lows), len(holes)):
        caption += f". Each kind is thinned to at most {MOST_LOWS:,}"
    return Plot("low-matches", "Where the low matches lie", f"{caption}.", figure)


def _lowest(sample: Sample, count: int) -> Sample:
    """Thinned evenly, so that one deep hole hides no other. Worst last, to be drawn on top."""
    ranks = np.linspace(0, count - 1, min(count, MOST_LOWS)).round().astype(int)
    return sample.worst_first()[ranks[::-1]]


def match_trends(signals: Sample, verdict: Verdict) -> Plot:
    quantities = [CHIRP_MASS, RATIO, *([EFFECTIVE_SPIN] if _spins(signals) else [])]
    bins, figure = int(np.clip(len(signals) // SIGNALS_PER_BIN, 1, TREND_BINS)), new_figure(3.4)
    lines = {0.5: ("Median", BLUE), 0.1: ("90% reach", GREY), 0.0: ("Worst", RED)}
    panels = figure.subplots(1, len(quantities), sharey=True)
    for axes, quantity in zip(panels, quantities, strict=True):
        values = quantity.of(signals)
        _fit(axes, "x", quantity, values)
        edges = _edges(axes.xaxis, bins, values.min(), values.max())
        cell = np.clip(np.searchsorted(edges, values, side="right") - 1, 0, bins - 1)
        groups = [np.flatnonzero(cell == number) for number in np.unique(cell)]
        middles = [np.median(values[rows]) for rows in groups]
        for share, (label, colour) in lines.items():
            match = [np.quantile(signals.match[rows], share) for rows in groups]
            axes.plot(middles, match, ".-", ms=4, color=colour, label=label)
        label = f"Minimal match, {verdict.min_match:g}"
        axes.axhline(verdict.min_match, color=INK, linestyle="--", label=label)
        axes.grid()
    panels[0].set_ylabel("Match")
    legend_below(figure, panels[0].get_legend_handles_labels()[0])
    caption = "The matches of all those signals, in bins of each quantity."
    return Plot("match-trends", "Matches across the region", caption, figure)


def _templates(
    templates: Binaries,
    stage: Ints | None,
    views: list[View],
    border: Binaries | None,
    height: float = 4.4,
) -> Figure:
    figure, count = new_figure(height), len(templates)
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        handles = _frame(axes, view, templates, border)
        if count > MOST_DOTS:
            _draw_density(axes, _xy(view, templates))
            if stage is not None and len(added := added_rows(stage)):
                _scatter(axes, view, templates[added], len(added), color=ORANGE)
                handles.append(added_handle(stage))
        elif stage is None:
            _scatter(axes, view, templates, count, color=BLUE)
        else:
            rows = (stage != KEPT).argsort(kind="stable")  # those added lie on top
            _scatter(axes, view, templates[rows], count, color=np.array(STAGE_COLOURS)[stage[rows]])
            for number, size in zip(*np.unique(stage, return_counts=True), strict=True):
                look: dict[str, Any] = {
                    "color": STAGE_COLOURS[number],
                    "ls": "",
                    "marker": "o",
                    "ms": 5,
                }
                label = f"{STAGES[number].capitalize()} ({size:,})"
                handles.append(Line2D([], [], label=label, **look))
    if handles:
        legend_below(figure, handles)
    return figure


def _spins(rows: Any) -> bool:
    return bool(rows.spin1z.any() or rows.spin2z.any())


def _border(settings: Settings) -> Binaries:
    points = settings.region.border(settings.region.border_positions(BORDER_POINTS))
    return Binaries.of(*masses_from_points(points, settings.f_low))


def _xy(view: View, rows: Any) -> Floats:
    return np.column_stack([quantity.of(rows) for quantity in view])


def _frame(axes: Axes, view: View, rows: Any, border: Binaries | None) -> list[Any]:
    """Label and fit the axes. In masses, draw the border too, and return its legend entry."""
    xy = _xy(view, rows)
    ends, handles = np.array([xy.min(axis=0), xy.max(axis=0)]), []
    if border is not None and view in MASS_VIEWS:
        line = _xy(view, border)
        ends = np.vstack([ends, line])
        handles = axes.plot(*line.T, color=INK, lw=0.8, zorder=2.7, label="Border of the region")
    for name, quantity, values in zip("xy", view, ends.T, strict=True):
        _fit(axes, name, quantity, values)
    return list(handles)


def _fit(axes: Axes, name: str, quantity: Quantity, values: Floats) -> None:
    axes.set(**{f"{name}label": quantity.label})
    if quantity.signed:
        pad = PADDING * max(float(np.ptp(values)), LEAST_SPIN_SPAN)
        axes.set(**{f"{name}lim": (values.min() - pad, values.max() + pad)})
        getattr(axes, f"{name}axis").set_major_locator(ticker.MaxNLocator(5))
    else:
        fit_axis(axes, name, values)


def _scatter(axes: Axes, view: View, rows: Any, crowd: int, **look: Any) -> Any:
    """Dots that are smaller the more of them, `crowd`, there are in the panel."""
    area = np.clip(350 / np.sqrt(crowd), 1.5, 30)
    x, y = _xy(view, rows).T
    return axes.scatter(x, y, area, lw=0, zorder=2.5, rasterized=crowd > MOST_LOWS, **look)


def _edges(axis: Any, cells: int, low: float, high: float) -> Floats:
    spacing: Any = np.geomspace if axis.get_scale() == "log" else np.linspace
    return spacing(low, high, cells + 1)


def _draw_density(axes: Axes, xy: Floats) -> None:
    x, y = (_edges(axis, CELLS, *axis.get_view_interval()) for axis in (axes.xaxis, axes.yaxis))
    counts = np.histogramdd(xy, bins=(x, y))[0]
    scale = LogNorm(0.2, counts.max())  # from under 1, so that a lone template is not white
    cells = axes.pcolormesh(x, y, counts.T, norm=scale, cmap="Blues", rasterized=True)
    axes.figure.colorbar(cells, label="Templates in a cell", pad=0.015).ax.set_ylim(bottom=1)
