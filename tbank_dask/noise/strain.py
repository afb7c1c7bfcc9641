"""A noise curve for each detector, estimated from its strain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError, RunError, suggestion
from tbank_dask.files.patterns import Entry
from tbank_dask.noise.detectors import distinct, named, site_of
from tbank_dask.noise.spectrum import Spectrum, noise_curve
from tbank_dask.noise.strain_files import Piece, channels_in, strain_paths
from tbank_dask.noise.stretches import Stretch, Timeline
from tbank_dask.noise.welch import average, periodograms
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import Settings

SEGMENT_SECONDS = 4.0
FEWEST_SEGMENTS = 7
ADVISED_SECONDS = 1024  # with less, the estimate's own scatter can make `watch` rebuild
USABLE_RATE = 0.4  # of the sample rate. Above it, the filter against aliasing lowers the noise
FEWEST_CYCLES = 8  # of `f_low` in a segment; the window smears each frequency over four bins
MOST_OVERLAP = 16  # segments that share a sample. More add time, and no information
LISTED = 8  # names or gaps in one message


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
        if names and not wanted and (not own_files or any(map(site_of, names))):
            raise InputError(f"--channel-name names no channel of {detector}. Give one for each.")
        name, pieces = _channel(pattern, detector, own_files, (wanted or names)[:1], settings)
        curves.append(_estimate(name, Timeline(pieces), settings))
    return curves


def _channel(
    pattern: str, detector: str | None, own_files: bool, wanted: list[str], settings: Settings
) -> tuple[str, list[Piece]]:
    """The name and the pieces of the one channel that is asked for."""
    seen: set[str] = set()
    found: dict[str, list[Piece]] = {}
    for path in strain_paths(pattern):
        channels = channels_in(path, settings.max_file_mb)
        seen.update(names := list(channels))
        if wanted:
            names = [name for name in names if name == wanted[0]]
        elif detector:
            unlabelled = [name for name in names if own_files and not site_of(name)]
            names = [names[at] for at in named(names, detector)] or unlabelled
        if len(names) > 1:
            raise InputError(f"{path} has several channels. Give --channel-name: {_list(names)}.")
        for name in names:
            found.setdefault(name, []).extend(channels[name]())
    choices = _list(sorted(seen))
    if len(found) > 1:
        raise InputError(
            f"{pattern} has the strain of several channels: {choices}. Pick with --channel-name or "
            "--detector; --detector H1,L1 takes the harmonic mean of two."
        )
    if not any(found.values()):
        what = wanted[0] if wanted else f"of {detector}" if detector else "with data"
        hint = suggestion(wanted[0], seen) if wanted else ""
        raise InputError(f"{pattern} has no channel {what}, among: {choices}.{hint}")
    return found.popitem()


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
        raise InputError(
            f"{channel} has {seconds:g} s of usable strain, without gaps and NaN. Segments of "
            f"{length / rate:g} s need at least {needed:g} s in one piece, and "
            f"{ADVISED_SECONDS:,} s is advised. Give more data, {longer}or lower "
            "--psd-segment-length."
        )
    step = rate / length
    bins = slice(math.floor(settings.f_low / step), math.ceil(settings.f_upper / step) + 1)

    def powers() -> Iterator[Floats]:
        for first, stop in stretches:
            spare = (stop - first - length) % stride  # shared between the ends, as PyCBC does
            blocks = line.read(first + (spare + 1) // 2, stop - spare // 2)
            yield from (power[:, bins] for power in periodograms(blocks, rate, length, stride))

    try:
        psd = average(powers(), settings.psd_estimation or "median")
    except OSError as error:
        raise RunError(
            f"The median of {channel} needs a temporary file: {error}. Point TMPDIR at a disk with "
            "room, or lower --strain-duration."
        ) from error
    name = f"{channel} strain, GPS {line.time(stretches[0][0])} to {line.time(stretches[-1][1])}"
    spectrum = Spectrum(step * np.arange(bins.start, bins.stop), psd, name)
    curve = noise_curve(spectrum, "power", settings.f_low, settings.f_upper, "Is it strain?")
    return replace(
        curve, notes=(*curve.notes, *_notes(channel, line, stretches, seconds, settings))
    )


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
    if 8 * max(seconds, stride) * rate > settings.max_file_mb * 1e6:
        raise InputError(
            f"{max(seconds, stride):g} s of {channel} is over {settings.max_file_mb:g} MB. Lower "
            "--psd-segment-length and --psd-segment-stride, which are in seconds."
        )
    return round(seconds * rate), round(stride * rate)


def _notes(
    channel: str, line: Timeline, stretches: list[Stretch], seconds: float, settings: Settings
) -> Iterator[str]:
    # Data that is older than was asked for has not been left out for a fault.
    asked = settings.strain_duration or math.inf
    enough = seconds > asked - (settings.psd_segment_length or SEGMENT_SECONDS)
    ends = [(0, stretches[0][0] if enough else 0), *stretches, (line.end, line.end)]
    gaps = [(stop, first) for (_, stop), (first, _) in pairwise(ends) if first > stop]
    if gaps:
        lost = sum(stop - first for first, stop in gaps) / line.rate
        spans = _list([f"{line.time(first)} to {line.time(stop)}" for first, stop in gaps])
        yield (
            f"{channel}: used {seconds:g} s of strain, and left out {lost:g} s of gaps, NaN, zeros "
            f"or pieces shorter than a segment, at GPS {spans}."
        )
    if line.repeated:
        yield f"{channel}: {line.repeated / line.rate:g} s lie in several files, and count once."
    if seconds < ADVISED_SECONDS:
        yield (
            f"{channel}: the curve comes from only {seconds:g} s of strain. With less than "
            f"{ADVISED_SECONDS:,} s, its scatter alone can make a bank seem to have holes."
        )


def _list(items: list[str]) -> str:
    more = f" and {len(items) - LISTED:,} more" if len(items) > LISTED else ""
    return (", ".join(items[:LISTED]) or "none") + more
