"""Fitting factors: each signal's best exact match, as tasks along the sheet."""

from collections.abc import Callable

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.numerics.tables import take
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample
from tbank_dask.sheet.matching.chart import TAILS, Tails
from tbank_dask.sheet.matching.neighbours import nearest
from tbank_dask.sheet.matching.overlap import exact_matches, quick_matches
from tbank_dask.sheet.matching.sorted_bank import REACH, SortedBank, located, members
from tbank_dask.sheet.matching.template_waveforms import TemplateWaveforms
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import Tile
from tbank_dask.sheet.waveforms.nodes import Nodes, Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms

SIGNALS_PER_TASK, TEMPLATES_PER_TASK = 2500, 6000
LOW_MATCH = 0.9  # under this, the best template may be far away
LOST_TAILS = 0.05, 0.25  # the shares of the band that a low match may have lost altogether
# A chart sees little of where a waveform starts and ends, so it can put many poor templates before
# the best. More are tried until the chart puts the last `CLEAR` times the best mismatch away.
TRIED, CLEAR = (20, 80, 320, 1280), 1.5
# Under each match, how many more are tried, from a chart that leaves out the `LOST_TAILS`.
TRIED_WHEN_LOW = ((0.97, 40), (0.93, 150), (0.85, 1200))
FINALISTS = 24
LOW_ERROR = 0.08  # of the fine nodes at a low match, over the squared mismatch
RANKING_ERROR = 0.001, 0.12  # of the coarse nodes: a constant, and a share of the mismatch

Matcher = Callable[[Waveforms, Waveforms, Ints, Workspace], Floats]


def fitting_factors(
    problem: Problem, bank: SortedBank, signals: Binaries, runner: Runner
) -> Sample:
    """Each signal's best match, the row of the template that gives it, and its own SNR."""
    match, row, snr = np.zeros(len(signals)), np.zeros(len(signals), int), np.zeros(len(signals))
    sample = Sample.matched(signals, match, row).with_columns(optimal_snr=snr)

    def search(groups: list[Ints], windows: list[Ints]) -> None:
        work = [(bank.templates[w], signals[g]) for g, w in zip(groups, windows, strict=True)]
        found = runner.map("coverage", best_matches, problem, work)
        for group, window, (best, where, own) in zip(groups, windows, found, strict=True):
            better, snr[group] = best >= match[group], own
            match[group[better]], row[group[better]] = best[better], window[where[better]]

    if len(bank.templates) <= TEMPLATES_PER_TASK or not len(signals):  # nothing to sort
        order = chirp_mass_and_eta(signals.mass1, signals.mass2)[0].argsort(kind="stable")
        # Each task makes every template, so it takes more signals to pay for that.
        groups: list[Ints] = [order[part] for part in batches(len(order), 2 * SIGNALS_PER_TASK)]
        search(groups, [np.arange(len(bank.templates))] * len(groups))
        return sample
    found = located(problem, signals, runner, signals=True)
    tiles = bank.tiles(TEMPLATES_PER_TASK)
    rows, width, spare = np.arange(len(signals)), found.radians * REACH, 100
    for _ in range(2):
        runs = [rows[own] for own in members(tiles, found.values[rows])]
        groups = [run[part] for run in runs for part in batches(len(run), SIGNALS_PER_TASK)]
        search(groups, [window_round(bank, found.values[g], width[g], spare) for g in groups])
        # Far apart, the match falls as the inverse root of the difference in chirp time.
        width = 5 * found.radians * REACH / np.maximum(match, 0.05)[:, None] ** 2
        rows, spare = rows[match[rows] < LOW_MATCH], 600
    return sample


def window_round(bank: SortedBank, values: Floats, width: Floats, spare: int) -> Ints:
    wide = Tile((values - width).min(axis=0), (values + width).max(axis=0))
    return bank.window(wide, Tile(values.min(axis=0), values.max(axis=0)), spare)


def best_matches(
    problem: Problem, batch: tuple[Binaries, Binaries], made: TemplateWaveforms | None = None
) -> tuple[Floats, Ints, Floats]:
    """`made` are the templates' waveforms, where the caller has them."""
    templates, signals = batch
    made = made or TemplateWaveforms.of(problem, templates)
    rows = _finalists(problem.templates.nodes, made.coarse, problem.signals.waveforms(signals))
    needed, where = np.unique(rows[rows >= 0], return_inverse=True)
    local = np.full(rows.shape, -1)
    local[rows >= 0] = where
    fine = problem.fine(problem.signals).waveforms(signals)
    finalists = made.fine(needed)
    match = exact_matches(fine, finalists, local, problem.fine_nodes.workspace())
    best = match.max(axis=1, keepdims=True)
    rank = (-match).argsort(axis=1, kind="stable").argsort(axis=1)
    unsure = (best < LOW_MATCH) & (match >= best - LOW_ERROR * (1 - best) ** 2)
    unsure &= (local >= 0) & (rank < 6)
    if unsure.any():
        from tbank_dask.sheet.matching.fft import fft_matches  # slow to import, and rarely needed

        pairs = take(fine, np.nonzero(unsure)[0]), take(finalists, local[unsure])
        match[best[:, 0] < LOW_MATCH] = -1
        match[unsure] = fft_matches(problem.fine_nodes, *pairs)
    return match.max(axis=1), rows[np.arange(len(rows)), match.argmax(axis=1)], fine["snr"].copy()


def _finalists(nodes: Nodes, templates: Waveforms, signals: Waveforms) -> Ints:
    """Rows (n, `FINALISTS`) of the templates that may be each signal's best, padded with -1."""
    rows, work = np.full((len(signals), FINALISTS), -1), nodes.workspace()
    match = np.full(rows.shape, -1.0)

    def search(asked: Ints, count: int, tails: Tails, matcher: Matcher) -> Floats:
        """Updates the leaders of the signals `asked`. Untried templates are past the result."""
        bound = np.empty(len(asked))
        for part in batches(len(asked), 500_000 // count):
            now, waveforms = asked[part], take(signals, asked[part])
            most = min(count, len(templates))
            near, bound[part] = nearest(nodes, waveforms, templates, most, tails)
            found = matcher(waveforms, templates, near, work)
            rows[now], match[now] = _leaders(
                np.hstack([near, rows[now]]), np.hstack([found, match[now]])
            )
        return bound

    asked = np.arange(len(signals))
    for count in TRIED:
        bound = search(asked, count, TAILS, quick_matches)
        if count >= len(templates):
            break
        asked = asked[bound < CLEAR * (1 - np.maximum(match[asked, 0], LOW_MATCH))]
    for under, count in TRIED_WHEN_LOW:
        matcher = quick_matches if under > LOW_MATCH else exact_matches
        search(np.flatnonzero(match[:, 0] < under), count, LOST_TAILS, matcher)
    margin = RANKING_ERROR[0] + RANKING_ERROR[1] * (1 - match[:, :1])
    if nodes.sample_rate:  # where each peak falls between the samples is not yet known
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
