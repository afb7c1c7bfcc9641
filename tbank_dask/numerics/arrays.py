"""Array type names, and the few array idioms that several packages share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]

BLOCK_ROWS = 2**18  # of a large table, so that no temporary is as long as a column


def running_total(steps: Floats) -> Floats:
    """Cumulative sum along the last axis, with a leading zero."""
    zero = np.zeros((*steps.shape[:-1], 1))
    return np.concatenate([zero, np.cumsum(steps, axis=-1)], axis=-1)


def batches(count: int, size: int) -> list[slice]:
    """Nearly equal slices of at most `size` items that together span `count`."""
    parts = -(-count // size)
    return [slice(i * count // parts, (i + 1) * count // parts) for i in range(parts)]


def blocks(count: int) -> list[slice]:
    """`batches` for a large table. An empty table has one, which is empty."""
    return batches(count, BLOCK_ROWS) or [slice(0, 0)]


def by_blocks(function: Callable[[slice], Any], count: int) -> NDArray[Any]:
    """What `function` would give for all `count` rows at once, if each row stands alone."""
    first, *others = blocks(count)
    values = np.asarray(function(first))
    if not others:
        return values
    whole = np.empty((count, *values.shape[1:]), values.dtype)
    whole[first] = values
    for rows in others:
        whole[rows] = function(rows)
    return whole


def unrepeated(column: NDArray[Any]) -> NDArray[Any]:
    """Its first row alone, if it is one value that was broadcast. Otherwise all of it."""
    return column[:1] if column.ndim and column.strides[0] == 0 else column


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


def wrapped(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Padded to `size`, or folded onto it: the transform is then sampled at `size` points."""
    longer = np.zeros(-(-len(values) // size) * size, values.dtype)
    longer[: len(values)] = values
    return longer if len(longer) == size else longer.reshape(-1, size).sum(axis=0)


def power_of_two(least: float) -> int:
    return 1 << max(math.ceil(math.log2(least)), 0)
