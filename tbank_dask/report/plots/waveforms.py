"""Plots of what the waveforms are like: against the noise, and in duration."""

import numpy as np
from numpy.typing import NDArray

from tbank_dask.errors import InputError, RunError
from tbank_dask.numerics.arrays import Floats, Ints, by_blocks, running_total
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.durations import template_durations
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.templates import Model, check_model, model_named
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.report.plots import panels
from tbank_dask.report.plots.canvas import (
    BLUE,
    INK,
    LOG_SPAN,
    ORANGE,
    Plot,
    fit_axis,
    legend_below,
    log_axis,
    new_figure,
)
from tbank_dask.report.plots.quantities import CHIRP_MASS, SOLAR, TYPESET
from tbank_dask.settings import Settings

SHOWN_SNR = 20.0  # which puts a waveform clear of the noise curve
ENDS = {"Light": (np.argmin, BLUE, "-"), "Heavy": (np.argmax, ORANGE, "--")}  # they may coincide
DURATION_BINS = 40
TIMED_AT_EACH_END = 1000  # LAL takes up to 0.1 ms a template, so a large bank is sampled


def noise(curve: NoiseCurve, settings: Settings, region: Binaries) -> Plot:
    """With the waveforms of the lightest and the heaviest of the binaries `region`."""
    band, figure = Band(curve, settings.f_low, settings.f_upper), new_figure(4)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    handles = left.plot(curve.frequency, np.sqrt(curve.psd), color=INK, lw=1, label="Noise")
    left.set(yscale="log", ylabel="Amplitude spectral density (Hz$^{-1/2}$)")
    right.set(ylim=(0, 1.02), ylabel="Share of SNR² gathered")
    floor, absent, models = np.sqrt(curve.psd.min()) / 3, {}, []
    for end, (pick, colour, dashes) in ENDS.items():
        binary = region[[pick(region.mass1 + region.mass2)]]
        try:
            amplitude, gathered = _spectrum(binary, settings, band)
        except (InputError, RunError) as error:
            absent[end] = str(error)
            continue
        models.append(_models(binary, settings)[0])
        label = f"{end} end: {binary.mass1[0]:.3g} + {binary.mass2[0]:.3g} {TYPESET[SOLAR]}"
        if binary.has("spin1z") or binary.has("spin2z"):
            label += f", spins {binary.spin1z[0]:.2f} and {binary.spin2z[0]:.2f}"
        height = 2 * np.sqrt(band.frequency) * amplitude
        handles += left.plot(
            band.frequency, np.maximum(height, floor / 2), dashes, color=colour, label=label
        )
        right.plot(band.edges, gathered, dashes, color=colour)
    left.set_ylim(bottom=floor)
    for axes in (left, right):
        log_axis(axes, "x", settings.f_low, settings.f_upper)
        axes.set_xlabel("Frequency (Hz)")
        axes.grid()
    legend_below(figure, handles)
    caption = f"{curve.name}."
    if models:
        caption = (
            f"{curve.name}, with {' and '.join(dict.fromkeys(models))} at the region's light and "
            f"heavy ends: 2√f |h(f)| at a signal-to-noise ratio (SNR) of {SHOWN_SNR:g}, and how "
            "each gathers its squared SNR."
        )
    if absent:
        which = "No waveform is" if len(absent) > 1 else f"The {min(absent).lower()} end is not"
        caption += f" {which} drawn. {' '.join(dict.fromkeys(absent.values()))}"
    if np.isinf(curve.psd).any():
        caption += " A gap in the curve is a notch."
    return Plot("noise", "Noise curve", caption, figure)


def _spectrum(binary: Binaries, settings: Settings, band: Band) -> tuple[Floats, Floats]:
    """|h| in each cell at `SHOWN_SNR`, and the share of the squared SNR under each edge."""
    frequency = band.frequency
    newtonian = (frequency / settings.f_low) ** (-7 / 6)
    if settings.model is None:  # the paper's own waveforms have just that amplitude
        at_isco = settings.cutoff == "isco"
        shape = np.ones(len(frequency))
        end = isco_frequency(binary.mass1 + binary.mass2) if at_isco else np.inf
    else:
        model = _model(binary, settings)
        shape, end = np.abs(model.strain(binary, frequency)[0]) / newtonian, model.ends(binary)
    shape = np.where(frequency < end, shape, 0)
    whole = np.cumsum((shape / (shape.max() or 1)) ** 2 * band.weight)
    shape[whole < (1 - (settings.optimize_flow or 1) ** 2) * whole[-1]] = 0
    shape[frequency < _starts(binary, settings)] = 0
    if not 0 < shape.max() < np.inf:
        raise RunError(f"The waveform of {binary.describe(0)} has no finite power in the band.")
    shape /= shape.max()
    power = running_total(shape**2 * band.weight)
    scale = SHOWN_SNR / np.sqrt(power[-1] * band.unit_snr_squared)
    return scale * shape * newtonian, power / power[-1]


def _models(binaries: Binaries, settings: Settings) -> NDArray[np.str_]:
    """Each row's own, or else the run's."""
    usual = np.array(settings.model or INSPIRAL)
    if rule := settings.model_rule:
        usual = np.array(rule.values)[rule.index(binaries, settings.f_low)]
    return np.where(binaries.approximant == "", usual, binaries.approximant)


def _model(binary: Binaries, settings: Settings) -> Model:
    name = str(_models(binary, settings)[0])
    if settings.own_model is not None and name == settings.own_model.name:
        return settings.own_model
    check_model(name)
    return model_named(name, settings.pn_order)


def durations(templates: Binaries, settings: Settings) -> Plot:
    rows, stands_for = _timed(templates, settings.f_low)
    timed = templates[rows]
    seconds = template_durations(timed, _starts(timed, settings), _models(timed, settings))
    figure, (left, right) = panels.grid(2, 3.2)
    chirp_mass = CHIRP_MASS.of(timed)
    panels.fit(left, "x", CHIRP_MASS, chirp_mass)
    panels.scatter(left, np.column_stack([chirp_mass, seconds]), len(rows), color=BLUE)
    fit_axis(left, "y", seconds)
    fit_axis(right, "x", seconds)
    edges = panels.edges(right.xaxis, DURATION_BINS, seconds)
    counts = np.bincount(panels.bin_of(seconds, edges), stands_for, DURATION_BINS)
    right.bar(edges[:-1], counts, np.diff(edges), align="edge", color=BLUE, edgecolor="white")
    left.set_ylabel("Duration (s)")
    left.grid()
    right.set(xlabel="Duration (s)", ylabel="Templates")
    # The shortest templates are few, and are those that a reviewer asks about.
    log_axis(right, "y", 0.6, max(1.5 * counts.max(), LOG_SPAN))
    caption = (
        f"From {seconds.min():.4g} to {seconds.max():.4g} s, each from its own start frequency, by "
        "the estimate that PyCBC makes from the masses and spins."
    )
    if settings.optimize_flow is not None and not timed.f_lower.all():
        caption += " A template with no f_lower of its own is timed without --optimize-flow."
    if len(rows) < len(templates):
        caption += (
            f" That range is of the {len(rows):,} that were timed: all {TIMED_AT_EACH_END:,} at "
            "each end of the bank, and an even sample that stands for the rest."
        )
    return Plot("templates-durations", "Durations of the templates", caption, figure)


def _timed(templates: Binaries, f_low: float) -> tuple[Ints, Floats]:
    """Some rows, and for how many templates each stands."""
    count, ends = len(templates), TIMED_AT_EACH_END
    if count <= panels.MOST_DOTS:
        return np.arange(count), np.ones(count)

    def quickness(rows: slice) -> Floats:
        """It falls as the Newtonian chirp time rises."""
        some = templates[rows]
        return CHIRP_MASS.of(some) ** 5 * np.where(some.f_lower > 0, some.f_lower, f_low) ** 8

    order = by_blocks(quickness, count).argsort()
    between = np.linspace(ends, count - ends - 1, panels.MOST_DOTS - 2 * ends).round().astype(int)
    stands_for = np.ones(panels.MOST_DOTS)
    stands_for[ends:-ends] = (count - 2 * ends) / len(between)
    return np.concatenate([order[:ends], order[between], order[-ends:]]), stands_for


def _starts(binaries: Binaries, settings: Settings) -> Floats:
    usual = start_frequency(binaries, settings.f_low, settings.max_duration)
    return np.where(binaries.f_lower > 0, binaries.f_lower, usual)
