"""A task's templates as waveforms. The tasks of a small bank share them within a process."""

from weakref import WeakKeyDictionary

import numpy as np

from tbank_dask.arrays import Ints
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.matching.sorted_bank import SMALL_BANK, same_templates
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tables import put, take
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms


class TemplateWaveforms:
    """`coarse` are those of all the `templates`, and must not be changed."""

    def __init__(self, problem: Problem, templates: Binaries) -> None:
        self.templates, self.coarse = templates, problem.templates.waveforms(templates)
        self._generator = problem.fine(problem.templates)
        self._shared = len(templates) if len(templates) <= SMALL_BANK else 0
        self._fine = Waveform.table(self._shared, nodes=problem.fine_nodes.size)
        self._made = np.zeros(self._shared, bool)

    @staticmethod
    def of(problem: Problem, templates: Binaries) -> "TemplateWaveforms":
        found = _LAST.get(problem)
        if found is None or not same_templates(found.templates, templates):
            found = TemplateWaveforms(problem, templates)
            if found._shared:
                _LAST[problem] = found
        return found

    def fine(self, rows: Ints) -> Waveforms:
        if not self._shared:
            return self._generator.waveforms(self.templates[rows])
        new = rows[~self._made[rows]]
        put(self._fine, new, self._generator.waveforms(self.templates[new]))
        self._made[new] = True
        return take(self._fine, rows)


_LAST: WeakKeyDictionary[Problem, TemplateWaveforms] = WeakKeyDictionary()
