"""Waveforms with their tangent bases, which move without a call to the model."""

from dataclasses import dataclass

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.tables import Rows, join, padded, put, take
from tbank_dask.sheet.waveforms.projection import empty_programme
from tbank_dask.sheet.waveforms.steps import shift_all
from tbank_dask.sheet.waveforms.tangent import Tangents
from tbank_dask.sheet.waveforms.waveform import Waveforms


@dataclass(eq=False)
class Linearised:
    """Rows of `waveforms`, each with its row of `tangents`. A slice shares their memory."""

    waveforms: Waveforms
    tangents: Tangents

    def __len__(self) -> int:
        return len(self.waveforms)

    def __getitem__(self, rows: Rows) -> "Linearised":
        return Linearised(take(self.waveforms, rows), take(self.tangents, rows))

    def __setitem__(self, rows: Rows, other: "Linearised") -> None:
        put(self.waveforms, rows, other.waveforms)
        put(self.tangents, rows, other.tangents)

    @staticmethod
    def join(parts: list["Linearised"]) -> "Linearised":
        return Linearised(join(*(p.waveforms for p in parts)), join(*(p.tangents for p in parts)))

    def __add__(self, other: "Linearised") -> "Linearised":
        return Linearised.join([self, other])

    def copy(self) -> "Linearised":
        return self[np.arange(len(self))]

    def pad(self, more: int) -> None:
        self.waveforms = padded(self.waveforms, more)
        self.tangents = padded(self.tangents, more)

    @property
    def axes(self) -> int:
        return int(self.tangents["offset"].shape[1])

    @property
    def movable(self) -> Bools:
        return self.tangents["movable"] > 0

    def origins(self, rows: Rows = slice(None)) -> Points:
        """Where these rows were last generated."""
        return Points(self.tangents["box"][rows], self.tangents["origin"][rows])

    def points(self) -> Points:
        """Where they are now, by their bases."""
        offset, coordinates = self.tangents["offset"], self.tangents["coordinates"]
        return self.origins().moved(np.einsum("nk,nkj->nj", offset, coordinates))

    def travel(self, rows: Ints) -> Floats:
        """How far (n, axes) these rows have moved since, in strides."""
        return _travel(self.tangents, rows)

    def error(self, rows: Ints) -> Floats:
        """About how far these rows are from any true waveform, in radii."""
        return _errors(self.waveforms, self.tangents, rows)

    def shift(self, steps: Floats, *, trusted: bool = True) -> None:
        """Within the constraints, and unless told otherwise within the trust region."""
        shift_all(self.waveforms, self.tangents, steps, trusted, empty_programme(self.axes))


@compiled
def _travel(tangents: Tangents, rows: Ints) -> Floats:
    found = np.zeros((len(rows), len(tangents[0].offset)))
    for n in range(len(rows)):
        tangent = tangents[rows[n]]
        for k in range(len(tangent.offset)):
            for j in range(len(tangent.offset)):
                found[n, j] += tangent.offset[k] * tangent.travel[k, j]
    return found


@compiled
def _errors(waveforms: Waveforms, tangents: Tangents, rows: Ints) -> Floats:
    travel, found = _travel(tangents, rows), np.empty(len(rows))
    for n in range(len(rows)):
        found[n] = waveforms[rows[n]].misfit
        for j in range(travel.shape[1]):
            found[n] += tangents[rows[n]].curvature * travel[n, j] ** 2
    return found
