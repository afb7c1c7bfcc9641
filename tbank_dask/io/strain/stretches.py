"""One channel's files on one time line, and the unbroken stretches of detector noise in it."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.strain.formats import Piece
from tbank_dask.io.strain.outliers import LEVEL_FACTOR, odd_levels, replays
from tbank_dask.io.strain.screening import Fault, Screened, Stretch, screen
from tbank_dask.numerics.arrays import Floats

COMPARED_SAMPLES = 2**16  # of two files' common time
# Of the strain's own spread. Copies differ by rounding or cleaning, and two detectors by all of it.
UNLIKE_COPIES = 0.5
LOOK_BACK = 1.25  # the least growth of the time that is searched, so that the rounds are few


class _Part(NamedTuple):
    first: int
    stop: int
    source: Screened

    def read(self, first: int, stop: int) -> Iterator[Floats]:
        origin = self.source.origin
        return self.source.piece.read(
            max(first, self.first) - origin, min(stop, self.stop) - origin
        )


class Timeline:
    """Samples count from the earliest. Where files overlap, the first with sound data is read."""

    def __init__(self, pieces: list[Piece]) -> None:
        pieces = sorted(pieces, key=lambda piece: (piece.start, -piece.size))
        self.start, self.rate = pieces[0].start, pieces[0].rate
        self.end = self.repeated = 0
        self._pieces: list[tuple[Piece, int]] = []  # each with its first sample
        self._screened: dict[int, Screened] = {}
        self._parts: list[_Part] = []
        self._faults: list[Fault] = []
        for piece in pieces:
            if piece.rate != self.rate:
                raise InputError(
                    f"{pieces[0].path} is sampled at {self.rate:g} Hz, and {piece.path} at "
                    f"{piece.rate:g} Hz. Give --strain-file a pattern that matches only one rate."
                )
            if piece.size:
                origin = round((piece.start - self.start) * self.rate)
                self.repeated += max(0, min(self.end - origin, piece.size))
                self.end = max(self.end, origin + piece.size)
                self._pieces.append((piece, origin))

    def time(self, sample: int) -> str:
        return f"{self.start + sample / self.rate:.2f}".rstrip("0").rstrip(".")

    def read(self, first: int, stop: int) -> Iterator[Floats]:
        """The samples of a stretch that `newest` gave."""
        at = bisect_right(self._parts, first, key=lambda part: part.stop)
        while at < len(self._parts) and self._parts[at].first < stop:
            yield from self._parts[at].read(first, stop)
            at += 1

    def causes(self, gaps: list[Stretch]) -> list[str]:
        """The faults that `newest` found within these rising stretches."""
        found = set()
        for first, stop, cause in self._faults:
            at = bisect_right(gaps, first, key=lambda gap: gap[1])
            if at < len(gaps) and gaps[at][0] < stop:
                found.add(cause)
        return sorted(found)

    def newest(self, wanted: float, shortest: int) -> list[Stretch]:
        """The last `wanted` samples that lie in stretches of at least `shortest`, oldest first.

        Files much older than those are not read.
        """
        span = wanted
        while self._pieces:
            since = int(max(0, self.end - span))
            overlaps, doubtful = self._choose(since)
            found, lacking = _last(_joined(part[:2] for part in self._parts), wanted, shortest)
            if since and (lacking >= shortest or (found and found[0][0] < since)):
                span = max(span * LOOK_BACK, span + lacking)
                continue
            for one, other in overlaps:
                self._check_same(one, other)
            if doubtful:
                raise self._two_levels(since)
            return found
        return []

    def _choose(self, since: int) -> tuple[list[tuple[_Part, _Part]], bool]:
        """Settle which file is read where. Gives the overlaps, and any doubt about the level."""
        for at, (piece, origin) in enumerate(self._pieces):
            if origin + piece.size > since and at not in self._screened:
                self._screened[at] = screen(piece, origin)
        sources = [self._screened[at] for at in sorted(self._screened)]
        levels, doubtful = odd_levels(sources, since)
        self._faults, self._parts, sound, overlaps = [], [], [], []
        for source, copied, odd in zip(sources, replays(sources), levels, strict=True):
            self._faults += (faults := source.faults + copied + odd)
            whole = source.origin, source.origin + source.piece.size
            sound += [_Part(*each, source) for each in _without(whole, faults)]
        for part in sorted(sound, key=lambda part: (part.first, -part.stop)):
            if self._parts and part.first < self._parts[-1].stop:
                overlaps.append((self._parts[-1], part))
                part = part._replace(first=self._parts[-1].stop)
            if part.first < part.stop:
                self._parts.append(part)
        return overlaps, doubtful

    def _check_same(self, one: _Part, other: _Part) -> None:
        stop = min(one.stop, other.stop)
        first = max(other.first, stop - COMPARED_SAMPLES)
        # A part that was cut at its start is sound from where its rival starts, or earlier.
        ours, theirs = (
            np.concatenate(list(part._replace(first=first).read(first, stop)))
            for part in (one, other)
        )
        spread = np.median(np.abs(ours - np.median(ours)))
        if np.median(np.abs(ours - theirs)) > UNLIKE_COPIES * spread > 0:
            raise InputError(
                f"{one.source.piece.path} and {other.source.piece.path} hold different strain for "
                f"GPS {self.time(first)} to {self.time(stop)} under one name. For two detectors, "
                "give --strain-file H1:FILES L1:FILES; otherwise match only one of them."
            )

    def _two_levels(self, since: int) -> InputError:
        loud = _joined(f[:2] for f in self._faults if f[2] == "too loud" and f[1] > since)
        first, stop = max(loud, key=lambda stretch: stretch[1] - stretch[0])
        return InputError(
            f"Much of the strain, such as GPS {self.time(first)} to {self.time(stop)}, has over "
            f"{LEVEL_FACTOR} times the noise power of the rest, and either could be the detector's "
            "noise. Give --strain-file or --strain-duration for a time when it was observing."
        )


def _joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    found: list[Stretch] = []
    for first, stop in sorted(stretches):
        if found and first <= found[-1][1]:
            found[-1] = found[-1][0], max(stop, found[-1][1])
        else:
            found.append((first, stop))
    return found


def _without(whole: Stretch, faults: list[Fault]) -> list[Stretch]:
    ends = [whole[0], *(end for gap in _joined(f[:2] for f in faults) for end in gap), whole[1]]
    return [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if a < b]


def _last(stretches: list[Stretch], wanted: float, shortest: int) -> tuple[list[Stretch], float]:
    """Up to `wanted` samples from the end, and how many are lacking."""
    found: list[Stretch] = []
    for first, stop in reversed(stretches):
        first = int(max(first, stop - wanted))
        if stop - first >= shortest:
            found.append((first, stop))
            wanted -= stop - first
    return found[::-1], wanted
