"""How many filters a search runs for each template, which is what a bank costs."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.settings import Settings
from tbank_dask.settings.values import SKY_MAX


def filter_counts(templates: Binaries, kind: str | None) -> Ints:
    """`kind` is the `--filter`, or None for aligned templates."""
    if templates.has("num_comps"):
        return np.maximum(templates.num_comps, 1).astype(int)
    return np.broadcast_to(2 if kind == SKY_MAX else 1, len(templates))


def count_filters(templates: Binaries, kind: str | None) -> int:
    return int(filter_counts(templates, kind).sum())


def filtering_costs(templates: Binaries, settings: Settings) -> Floats:
    """Each one's term of the paper's ξ (section 6.2), from its `tau0` and `f_lower`."""
    f_low, sample_rate = settings.f_low, 2 * settings.f_upper
    length = templates.tau0 * (f_low / np.maximum(templates.f_lower, f_low)) ** (8 / 3)
    return np.asarray(np.log2(2 * sample_rate * length) + 4 / 3)
