"""What in a piece of strain is not detector noise, and why."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tbank_dask.io.strain.formats import Piece
from tbank_dask.numerics.arrays import Floats

Stretch = tuple[int, int]  # the first sample, and the one after the last
Fault = tuple[int, int, str]  # a stretch, and its cause

STUCK_SAMPLES = 16  # equal in a row. Rounding alone makes shorter runs; of zeros, two suffice
CLIPPED_SAMPLES = 4  # at a second's extreme value, and over four times as many as at the next one
HASHED_SAMPLES = 32  # so many in a row never recur by chance, however coarsely they are rounded
MARKS_PER_SECOND = 8  # hashes kept, so a replayed second is missed once in e^8 times
MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, with evenly spread bits
LEVEL_BAND = 50.0, 300.0  # Hz. Above the seismic wall, where a detector is steadiest
FEWEST_BINS = 32  # for a level that scatters by less than a factor of two
SHORTEST_CHUNK = 256  # samples


@dataclass
class Screened:
    """A piece on the time line. It is judged in chunks of about a second, between `edges`.

    `levels` is each chunk's noise power, or NaN if it has a fault or is too short to tell.
    `marks` are hashes of a few runs of samples, and `marked` is where those start.
    """

    piece: Piece
    origin: int
    edges: NDArray[np.int64]
    levels: Floats
    marks: NDArray[np.uint64]
    marked: NDArray[np.int64]
    faults: list[Fault] = field(default_factory=list)

    def chunks(self, which: NDArray[np.bool_], cause: str) -> list[Fault]:
        return [(int(self.edges[a]), int(self.edges[b]), cause) for a, b in runs(which)]


def screen(piece: Piece, origin: int) -> Screened:
    """Read a piece once. `origin` is the place of its first sample on the time line."""
    count = max(1, piece.size // max(round(piece.rate), SHORTEST_CHUNK))
    edges = np.arange(count + 1) * piece.size // count
    levels, faults = np.full(count, np.nan), list[Fault]()
    marks, marked = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
    before: Floats = np.empty(0)  # a run may start in the chunk before
    for at, samples in enumerate(_chunks(piece, np.diff(edges))):
        first = origin + int(edges[at])
        found = _dead_samples(np.append(before, samples), first - len(before))
        before = samples[-STUCK_SAMPLES + 1 :]
        faults += found
        if any(stop > first for _, stop, _ in found):
            if _is_clipped(samples, fewest_runs=2):  # for so long that it also seems stuck
                faults.append((first, first + len(samples), "saturated"))
            continue
        hashes = _hashes(samples)
        if (clipped := _is_clipped(samples)) or _recurs(hashes):
            faults.append((first, first + len(samples), "saturated" if clipped else "repeated"))
            continue
        # Chosen by their content, so that a copy has the same marks at any offset.
        chosen = np.flatnonzero(hashes < int(2**64 * MARKS_PER_SECOND / max(piece.rate, 64)))
        marks.append(hashes[chosen])
        marked.append(first + chosen)
        levels[at] = _level(samples, piece.rate)
    kept = np.concatenate(marks), np.concatenate(marked)
    return Screened(piece, origin, origin + edges, levels, *kept, faults)


def runs(flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The first index of each run of true values, and the one after its last: (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _chunks(piece: Piece, sizes: NDArray[np.int64]) -> Iterator[Floats]:
    blocks, waiting = piece.read(0, piece.size), np.empty(0)
    for size in sizes:
        while len(waiting) < size:
            waiting = np.append(waiting, next(blocks))
        yield waiting[:size]
        waiting = waiting[size:]


def _dead_samples(samples: Floats, first: int) -> list[Fault]:
    """From the first to the last of each kind, as what lies between is too short to use."""
    finite = np.isfinite(samples)
    equal = (samples[1:] == samples[:-1]) & finite[1:]
    if finite.all() and not equal.any():
        return []
    level = runs(equal) + np.array([0, 1])
    zero = samples[level[:, 0]] == 0  # as gating or a dropout leaves them
    long = level[:, 1] - level[:, 0] >= STUCK_SAMPLES
    kinds = {"NaN": runs(~finite), "zeros": level[zero], "stuck": level[long & ~zero]}
    return [
        (first + int(spans[0, 0]), first + int(spans[-1, 1]), cause)
        for cause, spans in kinds.items()
        if len(spans)
    ]


def _is_clipped(samples: Floats, fewest_runs: int = 1) -> bool:
    for values in samples, -samples:
        top = values == values.max()
        if top.sum() >= CLIPPED_SAMPLES and not top.all() and len(runs(top)) >= fewest_runs:
            rest = values[~top]
            if top.sum() > CLIPPED_SAMPLES * (rest == rest.max()).sum():
                return True
    return False


def _hashes(samples: Floats) -> NDArray[np.uint64]:
    """Of each run of `HASHED_SAMPLES`, by joining the hashes of its halves."""
    hashes, width = samples.view(np.uint64), 1
    while width < HASHED_SAMPLES:
        hashes = (hashes ^ (hashes >> np.uint64(29))) * MIXER
        hashes, width = hashes[:-width] * MIXER + hashes[width:], 2 * width
    return hashes


def _recurs(hashes: NDArray[np.uint64]) -> bool:
    ordered = np.sort(hashes)
    return bool((ordered[1:] == ordered[:-1]).any())


def _level(samples: Floats, rate: float) -> float:
    """The periodogram's median, which lines do not move, scaled to estimate its mean."""
    frequency = np.fft.rfftfreq(len(samples), 1 / rate)
    top = min(LEVEL_BAND[1], 0.4 * rate)
    band = (frequency >= min(LEVEL_BAND[0], top / 2)) & (frequency <= top)
    if band.sum() < FEWEST_BINS:
        return np.nan
    window = np.hanning(len(samples))
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.abs(np.fft.rfft((samples - samples.mean()) * window)[band]) ** 2
        return float(2 * np.median(power) / np.log(2) / rate / (window @ window))
