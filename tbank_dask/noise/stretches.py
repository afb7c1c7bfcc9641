"""One channel's files on one time line, and the unbroken stretches of data in it."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError
from tbank_dask.noise.strain_files import Piece

Stretch = tuple[int, int]  # the first sample, and the one after the last


class Timeline:
    """Samples count from the earliest. Where files overlap, the earlier one is read."""

    def __init__(self, pieces: list[Piece]) -> None:
        pieces = sorted(pieces, key=lambda piece: (piece.start, -piece.size))
        self.start, self.rate = pieces[0].start, pieces[0].rate
        self.end = self.repeated = 0
        self._parts: list[tuple[int, int, int, Piece]] = []  # first, stop, and the piece's start
        for piece in pieces:
            if piece.rate != self.rate:
                raise InputError(
                    f"{pieces[0].path} is sampled at {self.rate:g} Hz, and {piece.path} at "
                    f"{piece.rate:g} Hz. Give --strain-file a pattern that matches only one rate."
                )
            origin = round((piece.start - self.start) * self.rate)
            first, stop = max(origin, self.end), origin + piece.size
            self.repeated += min(first, stop) - origin
            if first < stop:
                self._parts.append((first, stop, origin, piece))
                self.end = stop

    def time(self, sample: int) -> str:
        return f"{self.start + sample / self.rate:.2f}".rstrip("0").rstrip(".")

    def read(self, first: int, stop: int) -> Iterator[Floats]:
        at = bisect_right(self._parts, first, key=lambda part: part[1])
        while at < len(self._parts) and self._parts[at][0] < stop:
            start, end, origin, piece = self._parts[at]
            yield from piece.read(max(first, start) - origin, min(stop, end) - origin)
            at += 1

    def newest(self, wanted: float, shortest: int) -> list[Stretch]:
        """The last `wanted` samples that lie in stretches of at least `shortest`, oldest first."""
        found: list[Stretch] = []
        for first, stop in self._backwards(shortest, wanted):
            first = int(max(first, stop - wanted))
            if stop - first >= shortest:
                found.append((first, stop))
                wanted -= stop - first
            if wanted < shortest:
                break
        return found[::-1]

    def _backwards(self, shortest: int, longest: float) -> Iterator[Stretch]:
        """Stretches from the last to the first, reading no older file than is needed."""
        first = stop = self.end
        for start, end, _, _ in reversed(self._parts):
            for earlier, until in reversed(self._sound(start, end, shortest)):
                if until < first:
                    yield first, stop
                    stop = until
                first = earlier
                if stop - first >= longest:
                    yield first, stop
                    return
        yield first, stop

    def _sound(self, start: int, end: int, shortest: int) -> list[Stretch]:
        """One file's stretches, but for those that are short and can join no other."""
        found: list[Stretch] = []
        first = at = start
        for block in self.read(start, end):
            zero = block == 0
            pairs = zero[1:] & zero[:-1]  # as gating or a dropout leaves them, and no noise does
            bad = ~np.isfinite(block) | np.append(pairs, False) | np.append(False, pairs)
            if len(breaks := at + np.flatnonzero(bad)):
                firsts = np.append(first, breaks[:-1] + 1)
                kept = (breaks - firsts >= shortest) | ((firsts == start) & (breaks > start))
                found += zip(firsts[kept].tolist(), breaks[kept].tolist(), strict=True)
                first = int(breaks[-1]) + 1
            at += len(block)
        return [*found, (first, end)] if first < end else found
