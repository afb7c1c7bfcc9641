"""How many filters a search runs for each template, which is what a bank costs."""

import numpy as np

from tbank_dask.numerics.arrays import Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.settings.values import SKY_MAX


def filter_counts(templates: Binaries, kind: str | None) -> Ints:
    """`kind` is the `--filter`, or None for aligned templates."""
    if templates.has("num_comps"):
        return np.maximum(templates.num_comps, 1).astype(int)
    return np.broadcast_to(2 if kind == SKY_MAX else 1, len(templates))


def count_filters(templates: Binaries, kind: str | None) -> int:
    return int(filter_counts(templates, kind).sum())
