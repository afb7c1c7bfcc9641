"""Array type names, and the few array idioms that several packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]


def running_total(steps: Floats) -> Floats:
    """Cumulative sum along the last axis, with a leading zero."""
    zero = np.zeros((*steps.shape[:-1], 1))
    return np.concatenate([zero, np.cumsum(steps, axis=-1)], axis=-1)


def batches(count: int, size: int) -> list[slice]:
    """Nearly equal slices of at most `size` items that together span `count`."""
    parts = -(-count // size)
    return [slice(i * count // parts, (i + 1) * count // parts) for i in range(parts)]


def counts_to_members(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes: each member's group, and its number within the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def interp_rows(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """`np.interp` along the last axis, for every row at once. `known_x` must not fall."""
    low, high = known_x[..., :1], known_x[..., -1:]
    span = np.maximum(high - low, 1e-300)
    lanes = 2.0 * np.arange(low.size).reshape(low.shape)
    at = np.clip((x - low) / span, 0, (high - low) / span) + lanes
    values = np.broadcast_to(known_y, known_x.shape)
    return np.interp(at, ((known_x - low) / span + lanes).ravel(), values.ravel())


def hermite(share: Floats, start: Floats, end: Floats, leaving: Floats, arriving: Floats) -> Floats:
    """The cubic from `start` to `end` with the given slopes, as `share` goes from 0 to 1."""
    rise = end - start
    bend = (1 - share) * (leaving - rise) - share * (arriving - rise)
    return start + share * (rise + (1 - share) * bend)
