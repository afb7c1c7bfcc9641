"""A task's templates as waveforms. A process keeps the last, for a task with the same ones."""

from weakref import WeakKeyDictionary

import numpy as np

from tbank_dask.numerics.arrays import Ints
from tbank_dask.numerics.tables import put, take
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.matching.sorted_bank import same_templates
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms


class TemplateWaveforms:
    """`coarse` are those of all the `templates`, and must not be changed."""

    def __init__(self, problem: Problem, templates: Binaries) -> None:
        self.templates, self.coarse = templates, problem.templates.waveforms(templates)
        self._generator = problem.fine(problem.templates)
        self._fine = Waveform.table(len(templates), nodes=problem.fine_nodes.size)
        self._made = np.zeros(len(templates), bool)

    @staticmethod
    def of(problem: Problem, templates: Binaries) -> "TemplateWaveforms":
        found = _LAST.get(problem)
        if found is None or not same_templates(found.templates, templates):
            found = _LAST[problem] = TemplateWaveforms(problem, templates)
        return found

    def fine(self, rows: Ints) -> Waveforms:
        new = rows[~self._made[rows]]
        put(self._fine, new, self._generator.waveforms(self.templates[new]))
        self._made[new] = True
        return take(self._fine, rows)


_LAST: WeakKeyDictionary[Problem, TemplateWaveforms] = WeakKeyDictionary()
