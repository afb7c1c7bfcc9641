"""Plots of one quantity against another: the noise, the matches and the stage times."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from tbank_dask.physics.band import Band
from tbank_dask.physics.chirp_times import isco_frequency, total_mass
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import ALIASES, INSPIRAL
from tbank_dask.records import EFFECTIVE_SHARE, Bank, Sample, Verdict
from tbank_dask.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Plot,
    legend_below,
    log_axis,
    new_figure,
)
from tbank_dask.report.wording import counted, population_label
from tbank_dask.settings import Settings

BINS = 50
MATCH_STEPS = 600
POPULATION_COLOURS = (BLUE, ORANGE, GREEN)
SPREADS = {
    "chirp_times": "over chirp times",
    "masses": "over masses",
    "border": "along the border",
}


def noise(curve: NoiseCurve, settings: Settings) -> Plot:
    band = Band(curve, settings.f_low, settings.f_upper)
    figure = new_figure(3.6)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    left.plot(curve.frequency, np.sqrt(curve.psd), color=BLUE, linewidth=1)
    left.set(yscale="log", ylabel="Amplitude (Hz$^{-1/2}$)")
    right.plot(band.edges, band.power, color=BLUE)
    right.set(ylim=(0, 1.02), ylabel="Share of SNR² gathered")
    caption = (
        f"{curve.name}, and how an inspiral that lasts through the band gathers its squared "
        "signal-to-noise ratio."
    )
    ends = isco_frequency(total_mass(settings.region.corners(), settings.f_low))
    for axes in (left, right):
        log_axis(axes, "x", settings.f_low, settings.f_upper)
        axes.set_xlabel("Frequency (Hz)")
        axes.grid()
        axes.axvspan(ends.min(), ends.max(), color=ORANGE, alpha=0.12, zorder=0)
    if ends.min() < settings.f_upper and ends.max() > settings.f_low:
        inspiral = ALIASES.get(settings.model or "", settings.model) == INSPIRAL
        fate = "end there" if settings.cutoff == "isco" or inspiral else "go on past it"
        caption += (
            " Shaded: where the region's binaries reach their innermost stable orbit; this bank's "
            f"waveforms {fate}."
        )
    if np.isinf(curve.psd).any():
        caption += " A gap in the curve is a notch."
    return Plot("noise", "Noise curve", caption, figure)


def describe_signals(verdict: Verdict) -> str:
    count = sum(map(len, verdict.populations.values()))
    if "signal_file" in verdict.populations:
        return f"the file's {counted(count, 'signal')}"
    spreads = " or ".join(SPREADS[name] for name in verdict.populations)
    return f"{counted(count, 'random signal')}, spread {spreads}"


def match_histogram(verdict: Verdict) -> Plot:
    match = Sample.join(list(verdict.populations.values())).match
    figure = new_figure(3.2)
    axes, min_match = figure.subplots(), verdict.min_match
    _match_axis(axes, verdict)
    low = axes.get_xlim()[0]
    # One edge lies on the minimal match, so no bar mixes signals that pass with some that fail.
    above = np.ceil(BINS * (1 - min_match) / (1 - low))
    width = (1 - min_match) / above
    edges = min_match + width * np.arange(np.floor((low - min_match) / width), above + 1)
    counts, _ = np.histogram(np.minimum(match, edges[-1]), edges)
    colours = [RED if edge < min_match else BLUE for edge in edges[:-1]]
    axes.bar(edges[:-1], counts, np.diff(edges), align="edge", color=colours, edgecolor="white")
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
    _match_axis(axes, verdict)
    low, high = axes.get_xlim()
    match = np.union1d(np.linspace(low, high, MATCH_STEPS), verdict.min_match)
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
    times = bank.stage_times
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


def _match_axis(axes: Axes, verdict: Verdict) -> None:
    min_match, hole = verdict.min_match, verdict.holes.match.min(initial=1)
    least = min(min_match, verdict.worst)
    pad = 0.02 * (1 - least)
    axes.axvline(min_match, color=INK, linestyle="--", label=f"Minimal match, {min_match:g}")
    if hole < min_match:
        axes.axvline(hole, color=GREY, linestyle=":", label=f"Deepest hole, {hole:.4f}")
    axes.set(xlim=(least - pad, 1 + pad), xlabel="Match")
