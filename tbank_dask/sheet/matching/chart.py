"""Flat coordinates for waveforms of like amplitude."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.waveform import Waveforms, shapes

POWERS = np.array([0, 1, -5 / 3, -1, -1 / 3, 1 / 3, 2 / 3])  # of frequency: a line, then the chirp
AMPLITUDE_TERMS = 3
Tails = tuple[float, float]
TAILS = 0.01, 0.06  # shares of the power at the band's ends, where a large phase costs little more


class Chart:
    """Coordinates in which half the squared distance is near the mismatch.

    The first runs along the Newtonian chirp, the second across the sheet, the third through it.
    `shape` is the amplitude of the waveforms that it is for.
    """

    def __init__(self, nodes: Nodes, shape: Floats, tails: Tails = TAILS) -> None:
        power = shape.astype(float) ** 2 + 1e-12 * nodes.weight
        power /= power.sum()
        below = np.cumsum(power) - power / 2
        root = np.sqrt(
            power * np.clip(np.minimum(below / tails[0], (1 - below) / tails[1]), 1e-9, 1)
        )
        terms = (nodes.frequency / (power @ nodes.frequency))[:, None] ** np.append(
            POWERS, nodes.phase_terms
        )
        basis, triangle = np.linalg.qr(root[:, None] * terms)
        self.phase_basis = (root[:, None] * basis * np.sign(np.diag(triangle)))[:, 2:]
        chirp = terms[:, 2] - terms[:, :2] @ np.linalg.solve(triangle[:2, :2], triangle[:2, 2])
        self.chirp = chirp / abs(triangle[2, 2])  # the phase that adds 1 to the first coordinate
        legendre = np.polynomial.legendre.legvander(2 * below - 1, AMPLITUDE_TERMS)
        amplitude = np.linalg.qr(np.sqrt(power)[:, None] * legendre)[0][:, 1:]
        self._amplitude = amplitude.astype(np.float32)

    def of_waveforms(self, waveforms: Waveforms) -> Floats:
        return self.of(waveforms["phase"], shapes(waveforms))

    def plane(self, phase: Floats) -> Floats:
        """The first two coordinates alone, which are linear in the phase."""
        return phase @ self.phase_basis[:, :2]

    def of(self, phase: Floats, shape: Floats) -> Floats:
        return np.hstack([phase @ self.phase_basis, shape @ self._amplitude])


def one_each(cells: Floats) -> Ints:
    """The first of each set of equal rows of whole numbers."""
    mixer = np.random.default_rng(0).integers(2**62, size=cells.shape[1])
    return np.sort(np.unique(cells.astype(np.int64) @ mixer, return_index=True)[1])
