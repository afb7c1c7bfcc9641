"""Taking linearised waveforms that have slipped out of a tile back to its side.

A side's constraint leaves out how the fit of a coefficient changes with the waveform, so it can err
by a tenth or more of the way to it. Lengths are in radii.
"""

import numpy as np

from tbank_dask.sheet.waveforms.linearised import Linearised
from tbank_dask.sheet.waveforms.manifold import Manifold

NEWTON_STEPS, NUDGE, LONGEST = 2, 0.02, 0.5


def take_back(manifold: Manifold, outside: Linearised) -> None:
    """By Newton's method, as far as the region's own faces let each go."""
    rows = np.arange(len(outside))
    for _ in range(NEWTON_STEPS):
        beyond = manifold.beyond_tile(outside.waveforms, rows)
        slope = np.empty((len(rows), outside.axes))
        for axis in range(outside.axes):
            nudged = outside.waveforms.copy()
            nudged["phase"] += NUDGE * outside.tangents["phase"][:, axis]
            nudged["amplitude"] += NUDGE * outside.tangents["amplitude"][:, axis]
            nudged["end"] += NUDGE * outside.tangents["band"][:, 1, axis]
            slope[:, axis] = (manifold.beyond_tile(nudged, rows) - beyond) / NUDGE
        steepness = np.linalg.norm(slope, axis=1) + 1e-9
        length = np.clip(beyond / steepness, 0, LONGEST)
        outside.shift(-slope * (length / steepness)[:, None], trusted=False)
    manifold.confine_to_tile(outside)
