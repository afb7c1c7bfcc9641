"""Plots of where in the region the matches are high and low."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics import volume
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample, Verdict
from tbank_dask.report.plots import panels
from tbank_dask.report.plots.canvas import BLUE, GREY, INK, ORANGE, RED, Plot, legend_below
from tbank_dask.report.plots.curves import describe_signals
from tbank_dask.report.plots.maps import LOW_SHARE, MOST_LOWS
from tbank_dask.report.plots.quantities import (
    CHIRP_MASS,
    EFFECTIVE_SPIN,
    MASS_VIEWS,
    PRECESSING_SPIN,
    RATIO,
    is_below,
    min_match_levels,
    spanned,
)
from tbank_dask.report.wording import counted

TREND_BINS, BINS_PER_ROOT = 30, 0.4  # the most, and how they grow with √(signals)
FEWEST_IN_BIN = 5  # under this a bin's figure is mostly chance
MAP_CELLS, SIGNALS_PER_CELL = (3, 30), 12  # the fewest and the most along a side
MATCH_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 128)))  # none is pale
LOSS_COLOURS = ListedColormap(colormaps["YlOrRd"](np.linspace(0.1, 1, 128)))  # none is white
CROWD_COLOURS = ListedColormap(colormaps["Greys"](np.linspace(0.25, 0.6, 64)))  # under lines
RING: dict[str, Any] = {
    "ms": 13,
    "mfc": "none",
    "mew": 1.8,
    "c": INK,
    "zorder": 3,
    "clip_on": False,
}
MATCH_FORMAT = "{x:.5g}"

Statistic = Callable[[Ints], float]  # of some rows of the signals


class Trend(NamedTuple):
    label: str
    colour: str
    of: Statistic


def fitting_factor_of(signals: Sample, *, by_chirp_mass: bool = False) -> Statistic:
    """The effective one. It is NaN for signals that have no volume."""
    weights = volume.weights(signals, by_chirp_mass)

    def of(rows: Ints) -> float:
        if not weights[rows].any():
            return np.nan
        return volume.recovery(signals.match[rows], weights[rows]).effective_fitting_factor

    return of


def effective_fitting_factor(verdict: Verdict, border: Binaries | None) -> Plot:
    signals, (levels, _) = verdict.pooled, min_match_levels(verdict)
    figure, meshes = mass_maps(signals, fitting_factor_of(signals), border)
    least = min(mesh.get_clim()[0] for mesh in meshes)
    beyond = (
        "min"
        if any(mesh.get_array().min() < min(least, levels[0]) for mesh in meshes)
        else "neither"
    )
    scale = Normalize(min(least, levels[0]), 1)
    for mesh in meshes:
        mesh.set(cmap="viridis", norm=scale)
    _match_bar(figure, meshes[0], "Effective fitting factor", levels, extend=beyond)
    caption = (
        "In each cell, the cube root of the share of the sensitive volume that the bank recovers: "
        "of Σ(match · σ)³ / Σσ³, where σ is a signal's optimal SNR. From "
        f"{describe_signals(verdict)}; a white cell has none. Dashes mark the minimal match."
    )
    return Plot("effective-fitting-factor", "Effective fitting factor", caption, figure)


def lost_volume(verdict: Verdict, border: Binaries | None) -> Plot:
    signals = verdict.headline
    weights = volume.weights(signals, by_chirp_mass=False)
    lost = 100 * weights * (1 - signals.match**3) / weights.sum()
    figure, meshes = mass_maps(signals, lambda rows: float(lost[rows].sum()), border)
    scale = Normalize(0, max(mesh.get_array().max() for mesh in meshes) or 1)
    for mesh in meshes:
        mesh.set(cmap=LOSS_COLOURS, norm=scale)
    figure.colorbar(meshes[0], ax=figure.axes, label="Volume lost, % of all", **panels.BAR)
    caption = (
        f"The bank loses {lost.sum():.3g}% of the population's sensitive volume, and the cells of "
        f"each panel add up to that. From {counted(len(signals), 'weighted signal')}; a white cell "
        "has none."
    )
    return Plot("lost-volume", "Where the population's volume is lost", caption, figure)


def mass_maps(
    signals: Sample, statistic: Statistic, border: Binaries | None
) -> tuple[Figure, list[Any]]:
    """The statistic in cells of the masses. The caller gives the meshes their colours.

    Their limits leave out cells with few signals, of which one could flatten all the rest.
    """
    side = int(np.clip(np.sqrt(len(signals) / SIGNALS_PER_CELL), *MAP_CELLS))
    (figure, all_axes), meshes = panels.grid(len(MASS_VIEWS), 4), []
    legend: dict[Any, Any] = {}
    for axes, view in zip(all_axes, MASS_VIEWS, strict=True):
        xy = panels.coordinates(view, signals)
        handles = panels.frame(axes, view, xy, border)
        x, y = panels.edges(axes.xaxis, side, xy[:, 0]), panels.edges(axes.yaxis, side, xy[:, 1])
        values = np.full((side, side), np.nan)
        cell = panels.bin_of(xy[:, 1], y) * side + panels.bin_of(xy[:, 0], x)
        groups = panels.groups(cell)
        values.flat[list(groups)] = list(map(statistic, groups.values()))
        meshes.append(axes.pcolormesh(x, y, values))
        few = [number for number, rows in groups.items() if len(rows) < FEWEST_IN_BIN]
        if np.isfinite(full := np.delete(values, few)).any():
            meshes[-1].set_clim(np.nanmin(full), np.nanmax(full))
        if few:
            row, column = np.divmod(few, side)
            middles = (x[column] + x[column + 1]) / 2, (y[row] + y[row + 1]) / 2
            label = f"Cell with fewer than {FEWEST_IN_BIN} signals"
            handles += axes.plot(*middles, "o", ms=3.5, mfc="white", mec=INK, mew=0.6, label=label)
        legend |= {handle.get_label(): handle for handle in handles}
    if legend:
        legend_below(figure, list(legend.values()))
    return figure, meshes


def match_trends(verdict: Verdict, *, by_volume: bool) -> Plot:
    signals, (levels, label) = verdict.pooled, min_match_levels(verdict)
    lines = [
        Trend("Median", BLUE, lambda rows: float(np.median(signals.match[rows]))),
        Trend("90% reach", RED, lambda rows: float(np.quantile(signals.match[rows], 0.1))),
    ]
    if by_volume:
        weighted = fitting_factor_of(signals, by_chirp_mass=True)
        lines.append(Trend("Effective fitting factor", ORANGE, weighted))
    figure = trends(signals, signals.match, "Match", lines, dict.fromkeys(levels, label))
    caption = f"The best match of {describe_signals(verdict)}, against each quantity that varies."
    if PRECESSING_SPIN in spanned(signals):
        caption += " The precessing spin, χp, measures the spins in the orbit's plane."
    if len(signals) >= FEWEST_IN_BIN:
        caption += " The lines are taken in bins"
        caption += ", the effective fitting factor weighted by chirp mass." if by_volume else "."
    return Plot("match-trends", "Matches across the region", caption, figure)


def trends(
    signals: Sample, values: Floats, name: str, lines: Sequence[Trend], levels: dict[float, str]
) -> Figure:
    """A value of each signal against each quantity that varies, with labelled `levels` dashed."""
    quantities, count = spanned(signals), len(signals)
    bins = int(np.clip(BINS_PER_ROOT * np.sqrt(count), 1, TREND_BINS))
    figure, all_axes = panels.grid(len(quantities), 3, sharey=True)
    span = np.array([values.min(), values.max(), *levels])
    for axes, quantity in zip(all_axes, quantities, strict=True):
        xy = np.column_stack([quantity.of(signals), values])
        panels.fit(axes, "x", quantity, xy[:, 0])
        panels.fit_linear(axes, "y", span)
        if count > MOST_LOWS:
            panels.density(axes, [xy], CROWD_COLOURS)
        else:
            panels.scatter(axes, xy, count, color=GREY, zorder=1.5)
        _draw_trends(axes, xy[:, 0], bins, lines)
        for level, label in levels.items():
            axes.axhline(level, color=INK, linestyle="--", label=label)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(name)
        axes.grid()
    crowd = "Signals, counted in cells" if count > MOST_LOWS else "Signal"
    handles = {line.get_label(): line for axes in all_axes for line in axes.lines}
    dot = Line2D([], [], c=GREY, ls="", marker="o", ms=4, label=crowd)
    legend_below(figure, [dot, *handles.values()])
    return figure


def _draw_trends(axes: Axes, x: Floats, bins: int, lines: Sequence[Trend]) -> None:
    cell = panels.bin_of(x, panels.edges(axes.xaxis, bins, x))
    if groups := [rows for rows in panels.groups(cell).values() if len(rows) >= FEWEST_IN_BIN]:
        middles = [np.median(x[rows]) for rows in groups]
        for label, colour, of in lines:
            axes.plot(middles, list(map(of, groups)), ".-", lw=1.6, color=colour, label=label)


def low_matches(verdict: Verdict, border: Binaries | None) -> Plot:
    signals, (levels, _) = verdict.pooled, min_match_levels(verdict)
    everything = Sample.join([signals, verdict.holes])
    below, deep = is_below(signals, verdict), verdict.holes[is_below(verdict.holes, verdict)]
    tenth = signals.match.argsort(kind="stable")[: max(round(LOW_SHARE * len(signals)), 1)]
    wanted = signals[np.union1d(np.flatnonzero(below), tenth)]
    lows, holes, worst = _thinned(wanted), _thinned(deep), everything[[everything.match.argmin()]]
    scale = Normalize(min(worst.worst, levels[0]), max(lows.match.max(), levels[-1] + 1e-4))
    kind = "signal" if worst.worst == signals.worst else "hole" if len(deep) else "match found"
    others = [each for each in spanned(everything) if each not in (CHIRP_MASS, RATIO)]
    views = [(CHIRP_MASS, each) for each in (RATIO, *others)] if others else list(MASS_VIEWS)
    views += [(RATIO, each) for each in (EFFECTIVE_SPIN, PRECESSING_SPIN) if each in others]
    figure, all_axes = panels.grid(len(views), 3.8 if len(views) <= panels.COLUMNS else 3)
    legend: dict[Any, Any] = {}
    for axes, view in zip(all_axes, views, strict=True):
        handles = panels.frame(axes, view, panels.coordinates(view, everything), border)
        for sample, marker, label in ((lows, "o", "Signal"), (holes, "v", "Hole")):
            look = {"c": sample.match, "marker": marker, "cmap": MATCH_COLOURS, "norm": scale}
            xy = panels.coordinates(view, sample)
            dots = panels.scatter(axes, xy, len(lows) + len(holes), **look)
            if len(sample):
                handles.append(Line2D([], [], c=GREY, ls="", marker=marker, label=label))
        at = panels.coordinates(view, worst).T
        handles += axes.plot(*at, "o", label=f"Worst {kind}, {worst.worst:.4f}", **RING)
        legend |= {handle.get_label(): handle for handle in handles}
    _match_bar(figure, dots, "Match", levels)
    legend_below(figure, list(legend.values()))
    caption = f"The lowest {len(wanted):,} of {describe_signals(verdict)}"
    if len(deep):
        caption += f"; and the {counted(len(deep), 'deepest hole')} below the minimal match"
    if max(len(wanted), len(deep)) > MOST_LOWS:
        caption += f". Each kind is thinned to at most {MOST_LOWS:,}"
    return Plot("low-matches", "Where the low matches lie", f"{caption}.", figure)


def _thinned(sample: Sample) -> Sample:
    """Evenly, so that one deep hole hides no other. Worst last, to be drawn on top."""
    ranks = np.linspace(0, len(sample) - 1, min(len(sample), MOST_LOWS)).round().astype(int)
    return sample[sample.match.argsort(kind="stable")[ranks[::-1]]]


def _match_bar(figure: Figure, coloured: Any, name: str, levels: list[float], **look: Any) -> None:
    numbers = ticker.StrMethodFormatter(MATCH_FORMAT)
    bar = figure.colorbar(
        coloured, ax=figure.axes, label=name, format=numbers, **panels.BAR, **look
    )
    for level in levels:
        bar.ax.axhline(level, color=INK, linestyle="--")
