"""Whether an inspiral can stand for the real signals of a region, or the merger matters."""

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries.chirp_times import isco_frequency, masses_from_points
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.templates import model_named
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import Region
from tbank_dask.physics.region.boxes import BOUNDARY_MASS

MERGER = "IMRPhenomD"  # the one model with a merger that every pipeline takes, with no data file
MOST_LOSS = 0.01  # of the match: it takes a bank at 0.97 to 0.96
PER_SIDE = 4  # signals on the border, where the heaviest and the most unequal binaries lie
HEAVIEST_STAR = BOUNDARY_MASS * (1 + 1e-6)  # so that a limit of just that mass admits no more
STEP = 1e-8  # relative, in a chirp time; it turns the longest waveform by well under a cycle
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 101)] * 2), axis=-1).reshape(-1, 2)


def merger_matters(region: Region, noise: NoiseCurve, f_upper: float, min_match: float) -> bool:
    if isco_frequency(np.array(region.max_total_mass())) <= region.f_low:
        return True
    band, signals = Band(noise, region.f_low, f_upper), region.border_positions(PER_SIDE)
    return any(
        inspiral_loss(point, region, band, min_match) > MOST_LOSS
        for point in np.unique(region.border(signals), axis=0)
    )


def inspiral_loss(point: Floats, region: Region, band: Band, min_match: float) -> float:
    """How far under `min_match` a bank of inspirals may leave the whole signal at this point.

    No inspiral has the power past ISCO, where a search ends it, or all of the phase before. And the
    nearest inspiral has other masses, which may lie outside the region, beyond a gap in the bank.
    """
    frequency, inspiral = band.frequency, model_named(INSPIRAL)
    steps = STEP * point * np.array([[-1, 0], [0, 1]])  # neither takes η over 1/4
    binaries = Binaries.of(*masses_from_points(np.vstack([point, point + steps]), region.f_low))
    own, *stepped = inspiral.strain(binaries, frequency)
    # The band's weight has the Newtonian amplitude in it already.
    signal = model_named(MERGER).strain(binaries[:1], frequency)[0] * frequency ** (7 / 6)
    before_isco = (inspiral.ends(binaries[:1]) - band.edges[:-1]) / np.diff(band.edges)
    weight = band.weight * before_isco.clip(0, 1)
    overlap = weight * np.abs(signal) / np.sqrt(weight.sum() * (band.weight @ np.abs(signal) ** 2))

    # Scaled so, and less the best time and phase, a phase's squared length is its mismatch.
    scale = np.sqrt(overlap / 2)[:, None]
    phases = scale * np.unwrap(np.angle([signal, *stepped] / own)).T
    shifts = np.linalg.qr(scale * np.vander(frequency, 2))[0]
    phases -= shifts @ (shifts.T @ phases)
    plane, lengths = np.linalg.qr(phases[:, 1:])
    nearest = plane.T @ phases[:, 0]
    missed = 1 - overlap.sum() + phases[:, 0] @ phases[:, 0] - nearest @ nearest

    if missed > MOST_LOSS:  # and too little of the band may be left to tell masses apart
        return float(missed)

    # The model is fitted to black holes, and lacks the tides that shift a neutron star's nearest
    # inspiral as well. So for two stars it is asked only to match the inspiral of the same masses.
    if binaries.mass1[0] <= HEAVIEST_STAR:
        return float(missed + nearest @ nearest)

    # The point itself is in the region, so no farther one need be tried.
    to_points = np.linalg.solve(lengths.T, steps)
    tried = point + (nearest + np.linalg.norm(nearest) * GRID) @ to_points
    inside = (np.vstack([point, region.clip(tried)]) - point) @ np.linalg.inv(to_points)
    outside = np.linalg.norm(inside - nearest, axis=1).min()
    return float(missed + outside * (outside + 2 * np.sqrt(1 - min_match)))
