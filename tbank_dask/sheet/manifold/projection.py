"""The one small optimisation behind every step: the nearest point inside some half-spaces."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import inlined
from tbank_dask.numerics.tables import Record, field

RIDGE = 1e-10  # lets rows repeat or oppose each other, as where a mass is fixed
FEASIBLE = 1e-7  # a row that is broken by less than this holds


class Programme(Record):
    """Find the `point` nearest to `wanted` with `normal` · point <= `slack`.

    The unknowns are a step along each axis, and then the height of a minimax problem.
    """

    normal: Floats = field("f8", "rows", "unknowns")
    slack: Floats = field("f8", "rows")
    multiplier: Floats = field("f8", "rows")  # Lagrange's
    wanted: Floats = field("f8", "unknowns")
    point: Floats = field("f8", "unknowns")
    active: Ints = field("i8", "active")
    trial: Floats = field("f8", "active")
    # Cholesky's, with the reciprocals of its diagonal; and the first half of a solution by it.
    factor: Floats = field("f8", "active", "active")
    forward: Floats = field("f8", "active")


def empty_programme(axes: int) -> Programme:
    """With rows for a tangent's constraints and a hole's templates, each active up to twice."""
    return Programme.table(1, rows=8 * axes, unknowns=axes + 1, active=2 * axes)[0]


@inlined
def project(p: Programme, rows: int) -> None:
    """Solve the first `rows`, by Lawson and Hanson's active-set method on the dual problem."""
    count = 0
    for row in range(rows):
        p.multiplier[row] = 0.0
    for _ in range(3 * len(p.active)):
        for k in range(len(p.point)):
            value = p.wanted[k]
            for a in range(count):
                value -= p.multiplier[p.active[a]] * p.normal[p.active[a], k]
            p.point[k] = value
        worst, entering = FEASIBLE, -1
        for row in range(rows):
            excess = -p.slack[row]
            for k in range(len(p.point)):
                excess += p.normal[row, k] * p.point[k]
            if excess > worst and p.multiplier[row] == 0:
                worst, entering = excess, row
        if entering < 0 or count == len(p.active):
            return
        p.active[count] = entering
        unchanged, count = count, count + 1
        while count:
            _solve_active(p, count, unchanged)
            share, leaving = 1.0, -1
            for a in range(count):
                now = p.multiplier[p.active[a]]
                if p.trial[a] <= 0 and now <= share * (now - p.trial[a]):
                    share, leaving = now / (now - p.trial[a] + 1e-300), a
            for a in range(count):
                p.multiplier[p.active[a]] += share * (p.trial[a] - p.multiplier[p.active[a]])
            if leaving < 0:
                break
            unchanged, count = leaving, count - 1
            p.multiplier[p.active[leaving]] = 0.0
            p.active[leaving] = p.active[count]


@inlined
def _solve_active(p: Programme, count: int, unchanged: int) -> None:
    """The multipliers that would hold the point on all the active rows, by Cholesky's method.

    So many of the first rows are `unchanged` since the last call.
    """
    for a in range(unchanged, count):
        row = p.active[a]
        excess = -p.slack[row]
        for k in range(len(p.point)):
            excess += p.normal[row, k] * p.wanted[k]
        for b in range(a + 1):
            entry = RIDGE if a == b else 0.0
            for k in range(len(p.point)):
                entry += p.normal[row, k] * p.normal[p.active[b], k]
            for c in range(b):
                entry -= p.factor[a, c] * p.factor[b, c]
            if b < a:
                p.factor[a, b] = entry * p.factor[b, b]
                excess -= p.factor[a, b] * p.forward[b]
            else:
                p.factor[a, a] = 1 / np.sqrt(max(entry, RIDGE))
        p.forward[a] = excess * p.factor[a, a]
    for a in range(count - 1, -1, -1):
        rest = p.forward[a]
        for b in range(a + 1, count):
            rest -= p.factor[b, a] * p.trial[b]
        p.trial[a] = rest * p.factor[a, a]
