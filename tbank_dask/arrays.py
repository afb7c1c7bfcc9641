"""Array type names, and the few array idioms that several packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def running_total(steps: Floats) -> Floats:
    """Cumulative sum along the last axis, with a leading zero."""
    zero = np.zeros((*steps.shape[:-1], 1))
    return np.concatenate([zero, np.cumsum(steps, axis=-1)], axis=-1)


def batches(count: int, size: int) -> list[slice]:
    """Nearly equal slices of at most `size` items that together span `count`."""
    edges = np.linspace(0, count, -(-count // size) + 1).round().astype(int).tolist()
    return [slice(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]
