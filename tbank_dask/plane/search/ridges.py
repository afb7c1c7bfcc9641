"""Find the vertices that a chart's Voronoi diagram misses, where contours are far from round.

Two templates' cells meet along a *ridge*, which ends in a low at both ends. Each low names its
templates anticlockwise, so a ridge that one low names as (a, b) another must name as (b, a).
A ridge named only once is open, and is followed with exact matches to its other end.
"""

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.vertices import Lows, first_of_each, match_gradients

STATIONS = np.array([0.1, 0.3, 0.6, 1.0, 1.5, 2.1])  # radii along a ridge
RIVALS = 9  # nearest templates that are tried at each station


def open_ridges(lows: Lows, watched: Bools) -> tuple[Ints, Ints]:
    """The open ridges of `watched` templates: the low that each starts from, and its pair."""
    first, second, third = lows.templates.T
    starts, pairs = [], []
    inside = (first != second) & (second != third)  # a crossing of the border has only one ridge
    for left, right, named in (
        (first, second, first != second),
        (second, third, inside),
        (third, first, inside),
    ):
        starts.append(np.flatnonzero(named & (watched[left] | watched[right])))
        pairs.append([left[starts[-1]], right[starts[-1]]])
    left, right = np.concatenate(pairs, axis=1)
    names, answers = np.sort(left * len(watched) + right), right * len(watched) + left
    unanswered = names[np.minimum(names.searchsorted(answers), len(names) - 1)] != answers
    return np.concatenate(starts)[unanswered], np.column_stack([left, right])[unanswered]


def follow(bank: Neighbours, starts: Floats, pairs: Ints) -> tuple[Floats, Ints, Floats]:
    """Points where a third template takes over a ridge, the three there, and uncovered points."""
    space = bank.space
    chart, _, gradient = match_gradients(bank, starts, pairs)
    heading = (gradient[:, 1] - gradient[:, 0])[:, ::-1] * [1, -1]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True) + 1e-30
    points = chart.from_plane(heading[:, None] * STATIONS[:, None])

    signals = space.waves(points.reshape(-1, 2))
    own = np.repeat(pairs, len(STATIONS), axis=0)
    tried = np.column_stack([own, bank.nearest(signals, RIVALS)[0]])
    match = bank.matches(signals, tried)
    rival = np.where((tried[..., None] == own[:, None]).any(axis=2), 0, match)
    beaten = (rival.max(axis=1) > match[:, :2].mean(axis=1)).reshape(len(starts), -1)
    ended = np.flatnonzero(beaten.any(axis=1))
    at = ended * len(STATIONS) + beaten[ended].argmax(axis=1)
    triples = np.column_stack([pairs[ended], tried[at, rival[at].argmax(axis=1)]])
    distinct = first_of_each(triples)
    uncovered = signals.points[match.max(axis=1) < space.safe_match]
    return signals.points[at[distinct]], triples[distinct], uncovered
