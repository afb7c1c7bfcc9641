"""LAL's waveforms as *waveforms*: records of whitened amplitude and unwrapped phase at the nodes.

`amplitude` has unit norm between `start` and `end`, which are fractional node numbers. `phase`
has lost a line in frequency, the same way for every waveform, and `delay` is that line's slope.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats, Ints, batches
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import SOLAR_MASS_SECONDS, chirp_mass_and_eta, isco_frequency
from tbank_dask.physics.waveforms import INSPIRAL, Model, contact_frequency, start_frequency
from tbank_dask.sheet.waveforms.chirp_time import chirp_times
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.unwrapping import TWIN, unwrap

Waveforms = Any  # an array of the records
AT_ONCE = 2000  # keeps LAL's output in the processor's cache

model_named = cache(Model)


def empty_waves(count: int, size: int) -> Waveforms:
    numbers = [(name, "f8") for name in ("start", "end", "delay")]
    return np.zeros(count, [("phase", "f8", (size,)), ("amplitude", "f4", (size,)), *numbers])


def take(records: Any, rows: Any) -> Any:
    """`records[rows]`, copied as plain bytes, which is several times faster."""
    return records.view(f"V{records.itemsize}")[rows].view(records.dtype)


def join(*parts: Any) -> Any:
    """The same for `np.concatenate`."""
    return np.concatenate([part.view(f"V{part.itemsize}") for part in parts]).view(parts[0].dtype)


def padded(records: Any, more: int) -> Any:
    """With `more` rows of zeros, which take no memory until they are written."""
    longer, raw = np.zeros(len(records) + more, records.dtype), f"V{records.itemsize}"
    longer.view(raw)[: len(records)] = records.view(raw)
    return longer


@dataclass(frozen=True, eq=False)
class Generator:
    """Makes waveforms. `approximant` is for binaries that name none of their own."""

    nodes: Nodes
    approximant: str
    pn_order: float
    f_low: float
    max_duration: float | None

    @property
    def model(self) -> Model:
        return model_named(self.approximant, self.pn_order)

    def waveforms(self, parameters: Floats, slopes: Floats | None = None) -> Waveforms:
        """From rows of `PARAMETERS`. `slopes` (n, 4, nodes) is filled as `unwrap` says."""
        return self._make(self.model, parameters, *self.band_of(parameters), None, slopes)

    def waves_of(self, binaries: Binaries) -> Waveforms:
        """Each with its own model, start, end and tides."""
        waveforms = empty_waves(len(binaries), self.nodes.size)
        for name in np.unique(binaries.approximant):
            rows = np.flatnonzero(binaries.approximant == name)
            part, model = binaries[rows], model_named(name or self.approximant, self.pn_order)
            parameters, tides = part.parameters, np.column_stack([part.lambda1, part.lambda2])
            start, end = self.band_of(parameters, model)
            if model.name == INSPIRAL and tides.any():
                end = np.minimum(end, contact_frequency(parameters, tides))
            start = np.where(part.f_lower > 0, part.f_lower, start)
            end = np.where(part.f_final > 0, part.f_final, end)
            waveforms[rows] = self._make(
                model, parameters, start, end, tides if tides.any() else None, None
            )
        return waveforms

    def chirp_times(self, waveforms: Waveforms, rows: Ints | None = None) -> Floats:
        """Rows of the effective chirp time, and the change in it that costs a radian of phase."""
        longest = self.max_duration or np.inf
        rows = np.arange(len(waveforms)) if rows is None else rows
        return np.asarray(chirp_times(waveforms, rows, self.nodes.grid, self.f_low, longest))

    def band_of(self, parameters: Floats, model: Model | None = None) -> tuple[Floats, Floats]:
        """Where each waveform starts and ends, in Hz."""
        start = start_frequency(parameters, self.f_low, self.max_duration)
        if (model or self.model).name == INSPIRAL:
            return start, isco_frequency(parameters[:, 0] + parameters[:, 1])
        return start, np.full(len(parameters), np.inf)

    def _make(
        self,
        model: Model,
        parameters: Floats,
        start: Floats,
        end: Floats,
        tides: Floats | None,
        slopes: Floats | None,
    ) -> Waveforms:
        nodes = self.nodes
        waveforms = empty_waves(len(parameters), nodes.size)
        waveforms["start"], waveforms["end"] = nodes.place(start), nodes.place(end)
        chirp_mass = chirp_mass_and_eta(parameters[:, 0], parameters[:, 1])[0]
        newtonian = 3 / 128 * (np.pi * SOLAR_MASS_SECONDS * chirp_mass) ** (-5 / 3)
        frequency = np.outer(nodes.frequency, [1, 1 + TWIN]).ravel()
        for part in batches(len(parameters), AT_ONCE):
            strain = model.strain(
                parameters[part], frequency, None if tides is None else tides[part]
            )
            broken = ~np.isfinite(strain.sum(axis=1))
            if broken.any():
                raise model.failure(parameters[part][broken.argmax()], "its strain is not finite")
            out = np.empty((len(strain), 4, nodes.size)) if slopes is None else slopes[part]
            unwrap(strain, newtonian[part], nodes.grid, waveforms[part], out)
        return waveforms
