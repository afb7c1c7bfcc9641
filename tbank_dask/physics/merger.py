"""Whether an inspiral can stand for the real signals of a region, or the merger matters."""

import numpy as np

from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import isco_frequency, masses_from_points
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.templates import model_named
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region import Region

MERGER = "IMRPhenomD"  # the one model with a merger that every pipeline takes, with no data file
# Of the match: it takes a bank at 0.97 to 0.96.
MOST_LOSS = 0.01


def merger_matters(region: Region, noise: NoiseCurve, f_upper: float) -> bool:
    """The loss grows with the total mass and the mass ratio, so it is greatest at a corner."""
    if isco_frequency(np.array(region.max_total_mass())) <= region.f_low:
        return True
    band = Band(noise, region.f_low, f_upper)
    corners = Binaries.of(*masses_from_points(region.corners(), region.f_low))
    return any(inspiral_loss(corners[[row]], band) > MOST_LOSS for row in range(len(corners)))


def inspiral_loss(binary: Binaries, band: Band) -> float:
    """The mismatch of one binary's inspiral, which a search ends at ISCO, with its whole signal.

    It counts the power past ISCO, and the phase that the inspiral has wrong on the way there.
    """
    frequency, inspiral = band.frequency, model_named(INSPIRAL)
    # The band's weight has the Newtonian amplitude in it already.
    signal = model_named(MERGER).strain(binary, frequency)[0] * frequency ** (7 / 6)
    weight = band.weight * np.clip(
        (inspiral.ends(binary) - band.edges[:-1]) / np.diff(band.edges), 0, 1
    )
    phase = np.unwrap(np.angle(signal * inspiral.strain(binary, frequency)[0].conj()))
    shared = weight * np.abs(signal)
    # Where the match is high, the best time and phase are those of least squares.
    phase -= np.polynomial.Polynomial.fit(frequency, phase, 1, w=np.sqrt(shared))(frequency)
    norm = np.sqrt(weight.sum() * (band.weight @ np.abs(signal) ** 2))
    return float(1 - np.abs(shared @ np.exp(1j * phase)) / norm)
