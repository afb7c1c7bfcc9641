"""Each signal's matches with the templates near it, as tasks along the sheet."""

import numpy as np

from tbank_dask.coverage.geometry import Near
from tbank_dask.numerics.arrays import Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.matching.fitting import TEMPLATES_PER_TASK, window_round
from tbank_dask.sheet.matching.neighbours import nearest
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.matching.sorted_bank import REACH, SortedBank, located, members
from tbank_dask.sheet.problem import Problem

SIGNALS_PER_TASK = 20_000  # which pay for making the task's templates


def near_matches(
    problem: Problem, bank: SortedBank, signals: Binaries, count: int, runner: Runner
) -> Near:
    if len(bank.templates) <= TEMPLATES_PER_TASK:  # nothing to sort
        groups = _groups([np.arange(len(signals))])
        windows: list[Ints] = [np.arange(len(bank.templates))] * len(groups)
    else:
        values, radians = located(problem, signals, runner, signals=True)
        groups = _groups(members(bank.tiles(TEMPLATES_PER_TASK), values))
        windows = [window_round(bank, values[g], radians[g] * REACH, count) for g in groups]
    work = [(bank.templates[w], w, signals[g], count) for g, w in zip(groups, windows, strict=True)]
    return Near.placed(runner.map("matching", matching_task, problem, work), groups)


def _groups(runs: list[Ints]) -> list[Ints]:
    return [run[part] for run in runs for part in batches(len(run), SIGNALS_PER_TASK)]


def matching_task(problem: Problem, batch: tuple[Binaries, Ints, Binaries, int]) -> Near:
    templates, rows, signals, count = batch
    nodes = problem.templates.nodes
    known, asked = problem.templates.waveforms(templates), problem.signals.waveforms(signals)
    near = nearest(nodes, asked, known, count)[0]
    match = quick_matches(asked, known, near, nodes.workspace())
    return Near.of(np.append(rows, -1)[near], match, asked["snr"])
