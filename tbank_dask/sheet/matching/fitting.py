"""Fitting factors: each signal's best exact match, as tasks along the sheet."""

from functools import cached_property
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats, Ints, batches
from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import chirp_mass_and_eta
from tbank_dask.sheet.matching.chart import TAILS, nearest_and_reach
from tbank_dask.sheet.matching.overlap import exact_matches, quick_matches, work_for
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.generator import Waveforms, take

SIGNALS_PER_TASK = 2500
TEMPLATES_PER_TASK = 20_000
SMALL_BANK = 4000  # every task is given the whole of a bank this small
LOW = 0.9  # under this match, the best template may be far away
CORE = 0.05, 0.25  # the tails that a low match may have lost altogether
# A chart sees little of where a waveform starts and ends, so it can put many poor templates before the
# best. More are tried until the chart puts the last of them `CLEAR` times the best mismatch away.
CANDIDATES, CLEAR = (20, 80, 320, 1280), 1.5
# Under each match, how many more are tried, from a chart of the waveforms' `CORE`.
SEARCHES = ((0.97, 40), (0.93, 150), (0.85, 1200))
FINALISTS = 24
LOW_ERROR = 0.08  # of the fine nodes at a low match, over the squared mismatch
RANKING_ERROR = 0.001, 0.12  # of the coarse nodes: a constant, and a share of the mismatch


class SortedBank:
    """Templates by rising effective chirp time, so that a task needs only a window of them."""

    def __init__(self, problem: Problem, templates: Binaries, runner: Runner) -> None:
        self.templates, self.small = templates, len(templates) <= SMALL_BANK
        self._problem, self._runner = problem, runner

    @cached_property
    def _sorted(self) -> tuple[Ints, Floats, Floats]:
        time, radian = chirp_times(self._problem, self.templates, self._runner, signals=False).T
        order = time.argsort(kind="stable")
        return order, time[order], radian[order]

    @property
    def radians(self) -> Floats:
        return self._sorted[2]

    @property
    def times(self) -> Floats:
        return self._sorted[1]

    def window(self, low: Floats, high: Floats, own: Floats, spare: int) -> Ints:
        """The rows between the times, and `spare` more each side; never very far past `own`."""
        order, time, _ = self._sorted
        first = max(
            np.searchsorted(time, low.min()), np.searchsorted(time, own.min()) - TEMPLATES_PER_TASK
        )
        last = min(
            np.searchsorted(time, high.max()), np.searchsorted(time, own.max()) + TEMPLATES_PER_TASK
        )
        return order[max(first - spare, 0) : last + spare]


def chirp_times(problem: Problem, binaries: Binaries, runner: Runner, *, signals: bool) -> Floats:
    work = [(binaries[part], signals) for part in batches(len(binaries), TEMPLATES_PER_TASK // 2)]
    return np.concatenate(runner.map("sorting", chirp_times_task, problem, work))


def chirp_times_task(problem: Problem, batch: tuple[Binaries, bool]) -> Floats:
    source = problem.signals if batch[1] else problem.templates
    return source.chirp_times(source.waves_of(batch[0]))


def fitting_factors(
    problem: Problem, bank: SortedBank, signals: Binaries, runner: Runner
) -> tuple[Floats, Ints]:
    """Each signal's best match, and the row of the template that gives it."""
    match, row = np.zeros(len(signals)), np.zeros(len(signals), int)

    def search(groups: list[Ints], windows: list[Ints]) -> None:
        work = [(bank.templates[w], signals[g]) for g, w in zip(groups, windows, strict=True)]
        found = runner.map("coverage", best_matches, problem, work)
        for group, window, (best, where) in zip(groups, windows, found, strict=True):
            better = best >= match[group]
            match[group[better]], row[group[better]] = best[better], window[where[better]]

    if bank.small or not len(signals):
        order = chirp_mass_and_eta(signals.mass1, signals.mass2)[0].argsort(kind="stable")
        groups: list[Ints] = [order[part] for part in batches(len(order), SIGNALS_PER_TASK)]
        search(groups, [np.arange(len(bank.templates))] * len(groups))
        return match, row
    time, radian = chirp_times(problem, signals, runner, signals=True).T
    rows, reach, spare = time.argsort(kind="stable"), radian, 100
    for _ in range(2):
        groups = _groups(rows, np.searchsorted(bank.times, time[rows]))
        spans = [(time[g] - reach[g], time[g] + reach[g], time[g]) for g in groups]
        search(groups, [bank.window(*span, spare) for span in spans])
        # Far apart, the match falls as the inverse root of the difference in chirp time.
        rows, reach, spare = rows[match[rows] < LOW], 5 * radian / np.maximum(match, 0.05) ** 2, 600
    return match, row


def _groups(rows: Ints, place: Ints) -> list[Ints]:
    """Runs of `rows` that are not too many, and whose `place` in the bank is not too far apart."""
    runs = np.split(rows, np.flatnonzero(np.diff(place // TEMPLATES_PER_TASK)) + 1)
    return [run[part] for run in runs for part in batches(len(run), SIGNALS_PER_TASK)]


def best_matches(problem: Problem, batch: tuple[Binaries, Binaries]) -> tuple[Floats, Ints]:
    templates, signals = batch
    rows = _finalists(
        problem, problem.templates.waves_of(templates), problem.signals.waves_of(signals)
    )
    needed, where = np.unique(rows[rows >= 0], return_inverse=True)
    local = np.full(rows.shape, -1)
    local[rows >= 0] = where
    waveforms = problem.fine(problem.signals).waves_of(signals)
    finalists = problem.fine(problem.templates).waves_of(templates[needed])
    match = exact_matches(waveforms, finalists, local, problem.fine_nodes.grid, work_for(waveforms))
    best = match.max(axis=1, keepdims=True)
    rank = (-match).argsort(axis=1, kind="stable").argsort(axis=1)
    doubtful = (
        (best < LOW) & (local >= 0) & (match >= best - LOW_ERROR * (1 - best) ** 2) & (rank < 6)
    )
    if doubtful.any():
        from tbank_dask.sheet.matching.fft import (
            full_matches,  # its imports are slow, and it is rare
        )

        pairs = take(waveforms, np.nonzero(doubtful)[0]), take(finalists, local[doubtful])
        match[best[:, 0] < LOW] = -1
        match[doubtful] = full_matches(problem.fine_nodes, *pairs)
    return match.max(axis=1), rows[np.arange(len(rows)), match.argmax(axis=1)]


def _finalists(problem: Problem, templates: Waveforms, signals: Waveforms) -> Ints:
    """Rows (n, `FINALISTS`) of the templates that may be each signal's best, padded with -1."""
    nodes, work = problem.templates.nodes, work_for(signals)
    rows = np.full((len(signals), FINALISTS), -1)
    match = np.full(rows.shape, -1.0)

    def search(asked: Ints, count: int, tails: tuple[float, float], matcher: Any) -> Floats:
        """Updates the leaders of the signals `asked`, and returns how far each search reached."""
        reach = np.empty(len(asked))
        for part in batches(len(asked), 500_000 // count):
            now, waveforms = asked[part], take(signals, asked[part])
            most = min(count, len(templates))
            near, reach[part] = nearest_and_reach(nodes, waveforms, templates, most, tails)
            found = matcher(waveforms, templates, near, nodes.grid, work)
            rows[now], match[now] = _leaders(
                np.hstack([near, rows[now]]), np.hstack([found, match[now]])
            )
        return reach

    asked = np.arange(len(signals))
    for count in CANDIDATES:
        reach = search(asked, count, TAILS, quick_matches)
        if count >= len(templates):
            break
        asked = asked[reach < CLEAR * (1 - np.maximum(match[asked, 0], LOW))]
    for under, count in SEARCHES:
        matcher = quick_matches if under > LOW else exact_matches
        search(np.flatnonzero(match[:, 0] < under), count, CORE, matcher)
    margin = RANKING_ERROR[0] + RANKING_ERROR[1] * (1 - match[:, :1])
    if nodes.grid["half_sample"][0]:  # where each peak falls between the samples is not yet known
        margin += 1 - match[:, :1]
    return np.where(match >= match[:, :1] - margin, rows, -1)


def _leaders(rows: Ints, match: Floats) -> tuple[Ints, Floats]:
    """The best `FINALISTS` of each line, best first, with no row twice."""
    order = np.lexsort((-match, rows), axis=1)
    rows, match = np.take_along_axis(rows, order, 1), np.take_along_axis(match, order, 1)
    match[(rows < 0) | (np.diff(rows, axis=1, prepend=-1) == 0)] = -1
    order = np.argsort(-match, axis=1, kind="stable")[:, :FINALISTS]
    match = np.take_along_axis(match, order, 1)
    return np.where(match < 0, -1, np.take_along_axis(rows, order, 1)), match
