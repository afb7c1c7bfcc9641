"""A noise curve for each detector, estimated from its strain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.files.input_file import allowed_mb
from tbank_dask.io.files.patterns import Entry
from tbank_dask.io.noise.detectors import distinct, named, site_of
from tbank_dask.io.noise.spectrum import Spectrum, noise_curve
from tbank_dask.io.strain.channels import listed, pick_channel
from tbank_dask.io.strain.screening import Stretch
from tbank_dask.io.strain.stretches import Timeline
from tbank_dask.io.strain.welch import average, periodograms
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import Settings

SEGMENT_SECONDS = 4.0
FEWEST_SEGMENTS = 7
ADVISED_SECONDS = 1024  # with less, the estimate's own scatter can make `watch` rebuild
USABLE_RATE = 0.4  # of the sample rate. Above it, the filter against aliasing lowers the noise
FEWEST_CYCLES = 8  # of `f_low` in a segment; the window smears each frequency over four bins
# To tell a filter, the spectrum is estimated to this many times `f_upper`, and at least so far in
# Hz that any detector's shot noise shows.
BEYOND_BAND, SHOT_NOISE_HZ = 2, 2048
MOST_OVERLAP = 16  # segments that share a sample. More add time, and no information


def strain_curves(entries: list[Entry], own_files: bool, settings: Settings) -> list[NoiseCurve]:
    if settings.column is not None:
        raise InputError("--column picks from a table. For strain, give --channel-name.")
    names = (settings.channel_name or "").replace(",", " ").split()
    if len(names) > 1:
        distinct([name.partition(":")[0] for name in names])
        if entries[0][0] is None:
            entries = [(name.partition(":")[0], entries[0][1]) for name in names]
    curves = []
    for detector, pattern in entries:
        wanted = [names[at] for at in named(names, detector)] if detector else names
        if names and not wanted and any(map(site_of, names)):
            raise InputError(f"--channel-name names no channel of {detector}. Give one for each.")
        channel = next(iter(wanted or names), None)
        name, pieces = pick_channel(pattern, detector, own_files, channel, settings.max_file_mb)
        curves.append(_estimate(name, Timeline(pieces), settings))
    return curves


def _estimate(channel: str, line: Timeline, settings: Settings) -> NoiseCurve:
    channel, rate = channel.removesuffix(":strain/Strain"), line.rate
    length, stride = _segments(channel, rate, settings)
    stretches = line.newest((settings.strain_duration or math.inf) * rate, length)
    segments = sum((stop - first - length) // stride + 1 for first, stop in stretches)
    seconds = sum(stop - first for first, stop in stretches) / rate
    independent = sum(2 * (stop - first) // length - 1 for first, stop in stretches)
    if min(segments, independent) < FEWEST_SEGMENTS:
        needed = (length + (FEWEST_SEGMENTS - 1) * max(stride, length / 2)) / rate
        longer = "raise --strain-duration, " if settings.strain_duration else ""
        lost = _left_out(line, stretches, seconds, settings)
        raise InputError(
            f"{channel} has {seconds:g} s of usable strain{lost}. Segments of "
            f"{length / rate:g} s need at least {needed:g} s in one piece, and "
            f"{ADVISED_SECONDS:,} s is advised. Give more data, {longer}or lower "
            "--psd-segment-length."
        )
    step = rate / length
    rows = min(math.ceil(max(BEYOND_BAND * settings.f_upper, SHOT_NOISE_HZ) / step), length // 2)

    def powers() -> Iterator[Floats]:
        for first, stop in stretches:
            spare = (stop - first - length) % stride  # shared between the ends, as PyCBC does
            blocks = line.read(first + (spare + 1) // 2, stop - spare // 2)
            yield from (power[:, :rows] for power in periodograms(blocks, rate, length, stride))

    try:
        psd = average(powers(), settings.psd_estimation or "median")
    except OSError as error:
        raise RunError(
            f"The median of {channel} needs a temporary file: {error}. Point TMPDIR at a disk with "
            "room, or lower --strain-duration."
        ) from error
    name = f"{channel} strain, GPS {line.time(stretches[0][0])} to {line.time(stretches[-1][1])}"
    spectrum = Spectrum(step * np.arange(rows), psd, name)
    curve = noise_curve(spectrum, "power", settings.f_low, settings.f_upper, "Is it strain?")
    notes = _notes(channel, line, stretches, seconds, settings)
    return replace(curve, notes=(*curve.notes, *notes))


def _segments(channel: str, rate: float, settings: Settings) -> tuple[int, int]:
    """A segment's length and stride in samples, if they and the rate suit the band."""
    if settings.f_upper > USABLE_RATE * rate:
        raise InputError(
            f"{channel} is sampled at {rate:g} Hz, and is usable up to {USABLE_RATE * rate:g} Hz. "
            f"Give --f-upper {math.floor(USABLE_RATE * rate)} or less, or strain at a higher rate."
        )
    seconds = settings.psd_segment_length or SEGMENT_SECONDS
    if seconds * settings.f_low < FEWEST_CYCLES:
        raise InputError(
            f"Segments of {seconds:g} s cannot resolve {settings.f_low:g} Hz. Give "
            f"--psd-segment-length {math.ceil(FEWEST_CYCLES / settings.f_low)} or more."
        )
    stride = settings.psd_segment_stride or seconds / 2
    if stride < seconds / MOST_OVERLAP:
        raise InputError(
            f"--psd-segment-stride is {stride:g} s. Give at least {seconds / MOST_OVERLAP:g}; half "
            "of --psd-segment-length is usual."
        )
    if 8 * max(seconds, stride) * rate > (most := allowed_mb(settings.max_file_mb)) * 1e6:
        raise InputError(
            f"{max(seconds, stride):g} s of {channel} is over {most:g} MB. Lower "
            "--psd-segment-length and --psd-segment-stride, which are in seconds."
        )
    return round(seconds * rate), round(stride * rate)


def _left_out(line: Timeline, stretches: list[Stretch], seconds: float, settings: Settings) -> str:
    """A clause with the amount, the causes and the times, or nothing."""
    # Data that is older than was asked for has not been left out for a fault.
    asked = settings.strain_duration or math.inf
    enough = stretches and seconds > asked - (settings.psd_segment_length or SEGMENT_SECONDS)
    ends = [(0, stretches[0][0] if enough else 0), *stretches, (line.end, line.end)]
    gaps = [(stop, first) for (_, stop), (first, _) in pairwise(ends) if first > stop]
    if not gaps:
        return ""
    lost = sum(stop - first for first, stop in gaps) / line.rate
    causes = "".join(f"{cause}, " for cause in line.causes(gaps))
    spans = listed([f"{line.time(first)} to {line.time(stop)}" for first, stop in gaps])
    return f", and left out {lost:g} s ({causes}missing or shorter than a segment) at GPS {spans}"


def _notes(
    channel: str, line: Timeline, stretches: list[Stretch], seconds: float, settings: Settings
) -> Iterator[str]:
    if lost := _left_out(line, stretches, seconds, settings):
        yield f"{channel}: used {seconds:g} s of strain{lost}."
    if line.repeated:
        yield f"{channel}: {line.repeated / line.rate:g} s lie in several files, and count once."
    if seconds < ADVISED_SECONDS:
        yield (
            f"{channel}: the curve comes from only {seconds:g} s of strain. With less than "
            f"{ADVISED_SECONDS:,} s, its scatter alone can make a bank seem to have holes."
        )
