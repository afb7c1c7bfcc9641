"""Plots of one quantity against another: the matches and the stage times."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from tbank_dask.records import EFFECTIVE_SHARE, Bank, Verdict
from tbank_dask.records.stages import named_times
from tbank_dask.report.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Plot,
    legend_below,
    new_figure,
)
from tbank_dask.report.plots.quantities import is_below, min_match_levels
from tbank_dask.report.wording import counted, population_label
from tbank_dask.report.wording.volume import SPREADS

BINS = 50
MATCH_STEPS = 600
POPULATION_COLOURS = (BLUE, ORANGE, GREEN, GREY)


def describe_signals(verdict: Verdict) -> str:
    count = sum(map(len, verdict.populations.values()))
    if "signal_file" in verdict.populations:
        return f"the file's {counted(count, 'signal')}"
    spreads = " or ".join(SPREADS[name] for name in verdict.populations)
    return f"{counted(count, 'random signal')}, spread {spreads}"


def match_histogram(verdict: Verdict) -> Plot:
    signals, figure = verdict.pooled, new_figure(3.2)
    axes, match = figure.subplots(), signals.match
    min_match = _match_axis(axes, verdict)[0]
    low = axes.get_xlim()[0]
    # One edge lies on the minimal match, so no bar mixes signals that pass with some that fail.
    above = np.ceil(BINS * (1 - min_match) / (1 - low))
    width = (1 - min_match) / above
    edges = min_match + width * np.arange(np.floor((low - min_match) / width), above + 1)
    below, base = is_below(signals, verdict), np.zeros(len(edges) - 1)
    for rows, colour in ((below, RED), (~below, BLUE)):
        counts = np.histogram(np.minimum(match[rows], edges[-1]), edges)[0]
        bars = (each[counts > 0] for each in (edges[:-1], counts, np.diff(edges), base))
        axes.bar(*bars, align="edge", color=colour, edgecolor="white", linewidth=0.5)
        base += counts
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    axes.set_ylabel("Signals")
    legend_below(figure, axes.get_legend_handles_labels()[0])
    caption = (
        f"The best exact match in the bank for {describe_signals(verdict)}. "
        f"The mean is {match.mean():.4f}."
    )
    return Plot("match-histogram", "Matches", caption, figure)


def share_below(verdict: Verdict) -> Plot:
    figure = new_figure(3.4)
    axes, samples = figure.subplots(), verdict.populations
    levels = _match_axis(axes, verdict)
    low, high = axes.get_xlim()
    match = np.union1d(np.linspace(low, high, MATCH_STEPS), levels)
    for (name, sample), colour in zip(samples.items(), POPULATION_COLOURS, strict=False):
        share, error = np.array([sample.share_below(value) for value in match]).T
        seen = share > 0
        axes.fill_between(match, share - error, share + error, seen, color=colour, alpha=0.2, lw=0)
        axes.plot(match[seen], share[seen], color=colour)
        label = f"{1 - EFFECTIVE_SHARE:.0%} reach {sample.effective_min_match:.4f}"
        label = f"{population_label(name)}: {label}" if len(samples) > 1 else label
        axes.plot(sample.effective_min_match, EFFECTIVE_SHARE, "o", color=colour, label=label)
    least = min(0.5 / max(map(len, samples.values())), EFFECTIVE_SHARE / 2)
    axes.set(yscale="log", ylim=(least, 1.3), ylabel="Share of signals below")
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.grid()
    legend_below(figure, axes.get_legend_handles_labels()[0], most_columns=3)
    caption = "The share of those signals under each match, with its standard error."
    return Plot("share-below", "Share below a match", caption, figure)


def stage_times(bank: Bank) -> Plot:
    times = named_times(bank.stage_times)
    figure = new_figure(0.8 + 0.3 * len(times))
    axes = figure.subplots()
    bars = axes.barh(range(len(times)), list(times.values()), color=BLUE)
    axes.set_yticks(range(len(times)), list(times), parse_math=False)
    axes.bar_label(bars, fmt="{:,.2f} s", padding=4)
    axes.margins(x=0.1)
    axes.invert_yaxis()
    axes.set_xlabel("Wall-clock time (s)")
    caption = f"{sum(times.values()):,.2f} s in all, without starting the cluster or storing."
    return Plot("stage-times", "Stage times", caption, figure)


def _match_axis(axes: Axes, verdict: Verdict) -> list[float]:
    """Returns the minimal match, or its least and greatest value."""
    (levels, label), holes = min_match_levels(verdict), verdict.holes
    least = min(levels[0], verdict.worst)
    pad = 0.02 * (1 - least)
    for level in levels:
        axes.axvline(level, color=INK, linestyle="--", label=label if level == levels[0] else None)
    if (deep := is_below(holes, verdict)).any():
        hole = holes[deep].worst
        axes.axvline(hole, color=GREY, linestyle=":", label=f"Deepest hole, {hole:.4f}")
    axes.set(xlim=(least - pad, 1 + pad), xlabel="Match")
    return levels
