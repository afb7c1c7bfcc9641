"""The one small optimisation behind every step: the nearest point inside some half-spaces."""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled

SIZE = 5  # four coordinates, and the height of a minimax problem
MOST_ROWS = 32
MOST_ACTIVE = 8
RIDGE = 1e-10  # lets rows repeat or oppose each other, as where a mass is fixed
TOLERANCE = 1e-7

PROGRAMME = np.dtype(
    [
        ("normal", "f8", (MOST_ROWS, SIZE)),
        ("slack", "f8", (MOST_ROWS,)),
        ("force", "f8", (MOST_ROWS,)),
        ("wanted", "f8", (SIZE,)),
        ("point", "f8", (SIZE,)),
        ("active", "i8", (MOST_ACTIVE,)),
        ("trial", "f8", (MOST_ACTIVE,)),
        ("factor", "f8", (MOST_ACTIVE, MOST_ACTIVE)),
    ]
)


@compiled
def _solve_active(p: Any, count: int) -> None:
    """The forces that would hold the point on all the active rows, by Cholesky's method."""
    for a in range(count):
        row = p.active[a]
        excess = -p.slack[row]
        for k in range(SIZE):
            excess += p.normal[row, k] * p.wanted[k]
        for b in range(a + 1):
            entry = RIDGE if a == b else 0.0
            for k in range(SIZE):
                entry += p.normal[row, k] * p.normal[p.active[b], k]
            for c in range(b):
                entry -= p.factor[a, c] * p.factor[b, c]
            if b < a:
                p.factor[a, b] = entry / p.factor[b, b]
                excess -= p.factor[a, b] * p.trial[b]
            else:
                p.factor[a, a] = np.sqrt(max(entry, RIDGE))
        p.trial[a] = excess / p.factor[a, a]
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            p.trial[a] -= p.factor[b, a] * p.trial[b]
        p.trial[a] /= p.factor[a, a]


@compiled
def project(p: Any, rows: int) -> None:
    """Set `point` nearest to `wanted` with `normal` · point <= `slack`, and each row's `force`.

    This is Lawson and Hanson's active-set method, on the dual problem.
    """
    count = 0
    for row in range(rows):
        p.force[row] = 0.0
    for _ in range(3 * MOST_ACTIVE):
        for k in range(SIZE):
            p.point[k] = p.wanted[k]
            for a in range(count):
                p.point[k] -= p.force[p.active[a]] * p.normal[p.active[a], k]
        worst, entering = TOLERANCE, -1
        for row in range(rows):
            excess = -p.slack[row]
            for k in range(SIZE):
                excess += p.normal[row, k] * p.point[k]
            if excess > worst and p.force[row] == 0:
                worst, entering = excess, row
        if entering < 0 or count == MOST_ACTIVE:
            return
        p.active[count] = entering
        count += 1
        while count:
            _solve_active(p, count)
            share, leaving = 1.0, -1
            for a in range(count):
                force = p.force[p.active[a]]
                if p.trial[a] <= 0 and force <= share * (force - p.trial[a]):
                    share, leaving = force / (force - p.trial[a] + 1e-300), a
            for a in range(count):
                p.force[p.active[a]] += share * (p.trial[a] - p.force[p.active[a]])
            if leaving < 0:
                break
            count -= 1
            p.force[p.active[leaving]] = 0.0
            p.active[leaving] = p.active[count]
