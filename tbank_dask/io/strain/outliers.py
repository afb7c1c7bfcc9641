"""Faults that show only beside the rest of the strain: replays, and levels far from the usual."""

import numpy as np

from tbank_dask.io.strain.screening import Fault, Screened, runs

LEVEL_FACTOR = 25  # in power. Between 50 and 300 Hz a locked detector drifts by a few at most
LOUD_CHUNKS = 4  # in a row. A shorter burst is a glitch, which the median withstands
DETECTOR_LEVELS = 1e-50, 1e-42  # 1/Hz, from Cosmic Explorer's design to beyond GEO600
FEWEST_CHUNKS = 8  # at a detector's level, to be believed against any number that are not
DOUBTFUL_SHARE = 0.25  # with more that is loud, the quieter part may be the faulty one


def replays(pieces: list[Screened]) -> list[list[Fault]]:
    """For each piece, the chunks that hold samples which an earlier time has too."""
    marks = np.concatenate([each.marks for each in pieces])
    marked = np.concatenate([each.marked for each in pieces])
    order = np.lexsort((marked, marks))
    _, first, group = np.unique(marks[order], return_index=True, return_inverse=True)
    late = np.empty(len(marks), bool)
    late[order] = marked[order] > marked[order][first][group] + 1  # a start time may be rounded
    ends = np.cumsum([len(each.marks) for each in pieces])
    found = []
    for each, copies in zip(pieces, np.split(late, ends[:-1]), strict=True):
        which = np.zeros(len(each.levels), bool)
        which[np.searchsorted(each.edges, each.marked[copies], side="right") - 1] = True
        found.append(each.chunks(which, "repeated"))
    return found


def odd_levels(pieces: list[Screened], since: int) -> tuple[list[list[Fault]], bool]:
    """For each piece, what is far quieter or louder than is usual from sample `since` on.

    Also whether it is in doubt which level is the detector's. The pieces are in order of time.
    """
    levels = np.concatenate([each.levels for each in pieces])
    recent = np.concatenate([each.edges[1:] > since for each in pieces]) & ~np.isnan(levels)
    real = recent & (levels > DETECTOR_LEVELS[0]) & (levels < DETECTOR_LEVELS[1])
    voters = real if real.sum() >= FEWEST_CHUNKS else recent  # strain may have been rescaled
    if not voters.any():
        return [[] for _ in pieces], False
    usual = np.quantile(levels[voters], 0.5, method="higher")
    quiet, loud = levels < usual / LEVEL_FACTOR, levels / LEVEL_FACTOR > usual
    for first, stop in runs(loud):
        loud[first:stop] = stop - first >= LOUD_CHUNKS
    ends = np.cumsum([len(each.levels) for each in pieces])[:-1]
    found = [
        each.chunks(low, "too quiet") + each.chunks(high, "too loud")
        for each, low, high in zip(pieces, np.split(quiet, ends), np.split(loud, ends), strict=True)
    ]
    return found, bool(loud[voters].mean() > DOUBTFUL_SHARE)
