"""Waveforms with their tangent bases, which move without a call to the model."""

from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.numerics.tables import Rows, join, padded, put, take
from tbank_dask.sheet.manifold.projection import empty_programme
from tbank_dask.sheet.manifold.steps import shift_all
from tbank_dask.sheet.space.coordinates import Points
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

    def error(self, rows: Rows = slice(None)) -> Floats:
        """About how far these rows are from any true waveform, in radii."""
        travel = self.tangents["travelled"][rows]
        bent = self.tangents["curvature"][rows] * np.einsum("nk,nk->n", travel, travel)
        return np.asarray(self.waveforms["fit_error"][rows] + bent)

    def strayed(self, rows: Rows = slice(None)) -> Floats:
        """How far they have gone along their bases, in radii."""
        return np.asarray(np.linalg.norm(self.tangents["offset"][rows], axis=1))

    def shift(self, steps: Floats, *, trusted: bool = True) -> None:
        """Within the constraints, and unless told otherwise within the trust region."""
        shift_all(self.waveforms, self.tangents, steps, trusted, empty_programme(self.axes))
