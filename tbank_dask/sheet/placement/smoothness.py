"""Whether a model is smooth enough for its waveforms to be moved along tangent bases."""

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.space.coordinates import Points

TRIAL_STEP = 0.15  # radii along each axis, over which LAL's models stay within 0.02 of their bases
ROUGH = 0.2  # a scaled mismatch with the basis's prediction
MOST_ROUGH = 0.01  # of the points; a single jump in a parameter shows at several times as many


def check_smooth(manifold: Manifold, points: Points, rng: np.random.Generator) -> None:
    moving = manifold.linearise(points)
    moving.shift(TRIAL_STEP * rng.choice([-1.0, 1.0], points.coordinates.shape))
    true, rows = manifold.waveforms(moving.points()), np.arange(len(points))[:, None]
    own, predicted = (quick_matches(true, w, rows, manifold.work) for w in (true, moving.waveforms))
    rough = ~((own - predicted)[:, 0] < ROUGH * manifold.max_mismatch) | (own[:, 0] < 0.5)
    if rough.mean() > MOST_ROUGH:
        place = manifold.domain.binaries(points).describe(int(rough.argmax()))
        raise InputError(
            f"The model {manifold.generator.model.name} is not smooth enough to place: at "
            f"{rough.mean():.0%} of the binaries tried, such as {place}, a small step gives a "
            "waveform that its derivatives do not predict. Its amplitude and phase must be smooth "
            "in frequency and in every parameter, in double precision, and it must be one harmonic."
        )
