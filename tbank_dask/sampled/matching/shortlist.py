"""Each signal's best few templates so far, and the kernel that enters new ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled

BETWEEN_SAMPLES = 0.96  # the least share of a peak that its nearest sample in time has


class Shortlist(NamedTuple):
    """`template` is (signals, entries), in no order, with -1 where there is none.

    `step` is the time of each one's peak. `match` (signals, entries, filters) is that with its
    first filter, its first two, and so on. No template is entered under its signal's `floor`.
    """

    floor: Floats
    template: Ints
    step: Floats
    match: Floats

    @staticmethod
    def empty(floor: Floats, entries: int, filters: int) -> "Shortlist":
        shape = len(floor), entries
        times, match = np.zeros(shape, np.float32), np.zeros((*shape, filters), np.float32)
        return Shortlist(floor.astype(np.float32), np.full(shape, -1, np.int32), times, match)

    def at(self, rows: Ints) -> "Shortlist":
        return Shortlist(self.floor[rows], self.template[rows], self.step[rows], self.match[rows])

    def joined(self, other: "Shortlist") -> "Shortlist":
        both: list[Any] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return Shortlist(*both)

    @property
    def best(self) -> Floats:
        return np.asarray(self.match[..., -1].max(axis=1))


@compiled
def squared_match(real: float, imaginary: float, mixed: float, sky_max: bool) -> float:
    """From sums over a template's filters: of Re² and Im² of their overlaps, and of Re Im.

    Sky-max takes the best real mixture of its two (Harry et al. 2016, arXiv:1603.02444).
    """
    if sky_max:
        return (real + imaginary + math.sqrt((real - imaginary) ** 2 + 4 * mixed**2)) / 2
    return real + imaginary


@compiled
def enter(
    found: Shortlist,
    overlaps: Floats,
    signal: Ints,
    step: Ints,
    templates: Ints,
    sky_max: bool,
    margin: float,
) -> None:
    """Enter the peaks in time of `overlaps`: (samples, real and imaginary, filters, templates).

    A signal's floor rises to `margin` under its best, or to its worst entry once it has no room.
    """
    rows, _, size, count = overlaps.shape
    power = np.empty((rows, size, count), np.float32)
    sums = np.empty((3, count), np.float32)
    for row in range(rows):
        sums[:] = 0
        for each in range(size):
            for at in range(count):
                real, imaginary = overlaps[row, 0, each, at], overlaps[row, 1, each, at]
                sums[0, at] += real * real
                sums[1, at] += imaginary * imaginary
                sums[2, at] += real * imaginary
                power[row, each, at] = squared_match(sums[0, at], sums[1, at], sums[2, at], sky_max)
    for row in range(rows):
        own = signal[row]
        before = row - (row > 0 and signal[row - 1] == own and step[row - 1] == step[row] - 1)
        after = row + (row + 1 < rows and signal[row + 1] == own and step[row + 1] == step[row] + 1)
        for at in range(count):
            middle = power[row, -1, at]
            if middle < (BETWEEN_SAMPLES * found.floor[own]) ** 2:
                continue
            if middle < power[before, -1, at] or middle < power[after, -1, at]:
                continue
            whole = after - before == 2
            offset, height = parabola(power[before, -1, at], middle, power[after, -1, at], whole)
            entry = _room(found, own, templates[at])
            if height < found.floor[own] or height <= found.match[own, entry, -1]:
                continue
            found.template[own, entry], found.step[own, entry] = templates[at], step[row] + offset
            for each in range(size):
                three = power[before, each, at], power[row, each, at], power[after, each, at]
                found.match[own, entry, each] = parabola(three[0], three[1], three[2], whole)[1]
            worst = found.match[own, _room(found, own, -2), -1]
            found.floor[own] = max(found.floor[own], height - margin, worst)


@compiled
def _room(found: Shortlist, signal: int, template: int) -> int:
    """That template's entry, or else the worst."""
    worst = 0
    for entry in range(found.template.shape[1]):
        if found.template[signal, entry] == template:
            return entry
        if found.match[signal, entry, -1] < found.match[signal, worst, -1]:
            worst = entry
    return worst


@compiled
def parabola(early: float, middle: float, late: float, whole: bool) -> tuple[float, float]:
    """A match's peak, from its square at three steps: its place from the middle one, and height.

    The middle one stands for it where the three are not `whole`.
    """
    early, middle, late = math.sqrt(early), math.sqrt(middle), math.sqrt(late)
    slope, bend = (late - early) / 2, max(2 * middle - early - late, 1e-9)
    offset = min(max(slope / bend, -0.5), 0.5) * whole
    return offset, middle + offset * (slope - bend * offset / 2)
