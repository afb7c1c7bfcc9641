"""A *tangent* is the linear model of the waveforms round one origin, with the region's constraints.

Its four axes are scaled so that a step of 1 either costs the greatest mismatch, `limit`, or takes
the parameters as far as the model is trusted. `offset` is how far the waveform has been moved in it.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import F, covered
from tbank_dask.sheet.waveforms.projection import project
from tbank_dask.sheet.waveforms.unwrapping import normalise, small_angle

WALLS = 7  # the nearest are kept
FAR = 1e9
FARTHEST = 1.6  # no tangent reaches farther, however straight
CUSP = 0.1  # of `limit`: how far the kink where two waveforms end together is rounded off


def empty_tangents(count: int, size: int) -> Any:
    return np.zeros(
        count,
        [
            ("phase", "f4", (4, size)),
            ("amplitude", "f4", (4, size)),
            ("cuts", "f8", (2, 4)),
            ("basis", "f8", (4, 4)),  # [axis, coordinate of the origin]
            ("wall", "f8", (WALLS, 4)),
            ("slack", "f8", (WALLS,)),
            ("offset", "f8", (4,)),
            ("origin", "f8", (4,)),
            ("travel", "f8", (4, 4)),  # `basis`, in strides
            ("came", "f8", (4,)),  # the travel that led to this origin
            ("reach", "f8"),  # the travel within which the tangent is trusted
            ("curvature", "f8"),  # the distance from the true waveforms, over the squared travel
            ("box", "i8"),
        ],
    )


@compiled
def _node_at(waveform: Any, place: float) -> int:
    return min(max(int(place), 0), len(waveform.amplitude) - 1)


@compiled
def _drop_line(values: Any, power: Any, omega: Any) -> None:
    centre = mean = square = cross = 0.0
    for i in range(len(power)):
        centre += power[i] * omega[i]
        mean += power[i] * values[i]
    for i in range(len(power)):
        square += power[i] * (omega[i] - centre) ** 2
        cross += power[i] * (omega[i] - centre) * (values[i] - mean)
    slope = cross / (square + 1e-300)
    for i in range(len(power)):
        values[i] -= mean + slope * (omega[i] - centre)


@compiled
def _power(waveform: Any, power: Any) -> None:
    total = 1e-300
    for i in range(len(power)):
        power[i] = waveform.amplitude[i] ** 2 * covered(i, waveform.start, waveform.end)
        total += power[i]
    for i in range(len(power)):
        power[i] /= total


@compiled
def fit_tangents(
    waveforms: Any,
    tangents: Any,
    slopes: Any,
    nudged: Any,
    nudges: Any,
    cuts: Any,
    strides: Any,
    grids: Any,
    limit: float,
) -> None:
    """`nudged` (3, n, nodes) is the strain after `nudges` (n, 3) to the last three coordinates.

    The first needs no waveform: a change of mass only rescales frequency. `cuts` (n, 2, 4) holds
    the slopes of each waveform's start and end.
    """
    size = len(grids[0].omega)
    length = 2 * size + 6  # phase, log amplitude, the cuts, and the origin itself
    axes, metric = np.empty((4, length)), np.empty(length)
    power = np.empty(size)
    for row in range(len(waveforms)):
        waveform, tangent = waveforms[row], tangents[row]
        _power(waveform, power)
        axes[:] = 0
        for i in range(size):
            metric[i] = metric[size + i] = power[i] / (2 * limit)
            axes[0, i] = -0.6 / tangent.origin[0] * slopes[row, 0, i]
            axes[0, size + i] = -0.6 / tangent.origin[0] * slopes[row, 1, i]
            here = complex(slopes[row, 2, i], slopes[row, 3, i])
            for k in range(1, 4):
                if (
                    nudges[row, k - 1] != 0
                    and waveform.amplitude[i] > 1e-8
                    and nudged[k - 1, row, i] != 0
                ):
                    ratio = nudged[k - 1, row, i] / here
                    axes[k, i] = -small_angle(ratio) / nudges[row, k - 1]
                    grown = (ratio.real**2 + ratio.imag**2 - 1) / 2
                    axes[k, size + i] = grown / nudges[row, k - 1]
        for end, place in enumerate((waveform.start, waveform.end)):
            metric[2 * size + end] = (
                waveform.amplitude[_node_at(waveform, place)] ** 2 / (2 * limit)
            ) ** 2
        for k in range(4):
            axes[k, 2 * size], axes[k, 2 * size + 1] = cuts[row, 0, k], cuts[row, 1, k]
            axes[k, 2 * size + 2 + k] = 1
            metric[2 * size + 2 + k] = max(tangent.reach * strides[row, k], 1e-14) ** -2
            _drop_line(axes[k], power, grids[0].exact_omega)
            mean = 0.0
            for i in range(size):
                mean += power[i] * axes[k, size + i]
            for i in range(size):
                axes[k, size + i] -= mean
        for k in range(4):  # Gram and Schmidt
            for j in range(k + 1):
                along = 0.0
                for i in range(length):
                    along += metric[i] * axes[k, i] * axes[j, i]
                for i in range(length):
                    axes[k, i] = (
                        axes[k, i] - along * axes[j, i] if j < k else axes[k, i] / np.sqrt(along)
                    )
            for i in range(size):
                tangent.phase[k, i] = axes[k, i]
                tangent.amplitude[k, i] = axes[k, size + i] * waveform.amplitude[i]
            tangent.cuts[0, k], tangent.cuts[1, k] = axes[k, 2 * size], axes[k, 2 * size + 1]
            for j in range(4):
                tangent.basis[k, j] = axes[k, 2 * size + 2 + j] if strides[row, j] > 0 else 0.0
                tangent.travel[k, j] = tangent.basis[k, j] / max(strides[row, j], 1e-300)
            tangent.offset[k] = 0


@compiled
def set_constraints(tangents: Any, rows: Any, normal: Any, slack: Any) -> None:
    """Give these rows of `tangents` the nearest of `Domain.constraints`, along their own axes."""
    turned = np.empty(4)
    for n in range(len(rows)):
        tangent = tangents[rows[n]]
        for slot in range(WALLS):
            tangent.slack[slot] = FAR
        for wall in range(slack.shape[1]):
            square = 0.0
            for k in range(4):
                turned[k] = 0
                for j in range(4):
                    turned[k] += tangent.basis[k, j] * normal[n, wall, j]
                square += turned[k] ** 2
            slot = int(np.argmax(tangent.slack))
            if square > 0 and slack[n, wall] < tangent.slack[slot] * np.sqrt(square):
                tangent.slack[slot] = slack[n, wall] / np.sqrt(square)
                for k in range(4):
                    tangent.wall[slot, k] = turned[k] / np.sqrt(square)


@compiled
def add_constraints(p: Any, rows: int, tangent: Any) -> int:
    """Append the tangent's constraints to a programme of `rows` rows. Returns the new count.

    The first is the edge of the tangent's reach.
    """
    square = 0.0
    for k in range(4):
        square += (tangent.offset[k] / FARTHEST) ** 2
        p.normal[rows, k] = tangent.offset[k] / FARTHEST**2
    p.normal[rows, 4] = 0
    for j in range(4):
        travel = 0.0
        for k in range(4):
            travel += tangent.offset[k] * tangent.travel[k, j] / tangent.reach
        square += travel**2
        for k in range(4):
            p.normal[rows, k] += travel * tangent.travel[k, j] / tangent.reach
    p.slack[rows] = max(np.sqrt(square) - square, 0.0) if square > 0.05 else 1.0
    rows += 1
    for wall in range(WALLS):
        if tangent.slack[wall] < FAR / 2:
            for k in range(4):
                p.normal[rows, k] = tangent.wall[wall, k]
            p.normal[rows, 4], p.slack[rows] = 0, max(tangent.slack[wall], 0.0)
            rows += 1
    return rows


@compiled
def shift(waveform: Any, tangent: Any, step: Any) -> None:
    """Move a waveform by `step` along its tangent's axes."""
    d0, d1, d2, d3 = F(step[0]), F(step[1]), F(step[2]), F(step[3])
    p, a = tangent.phase, tangent.amplitude
    for i in range(len(waveform.phase)):
        waveform.phase[i] += d0 * p[0, i] + d1 * p[1, i] + d2 * p[2, i] + d3 * p[3, i]
    for i in range(len(waveform.phase)):
        grown = waveform.amplitude[i] + d0 * a[0, i] + d1 * a[1, i] + d2 * a[2, i] + d3 * a[3, i]
        waveform.amplitude[i] = max(grown, F(0))
    for k in range(4):
        waveform.start += tangent.cuts[0, k] * step[k]
        waveform.end += tangent.cuts[1, k] * step[k]
        tangent.offset[k] += step[k]
        for wall in range(WALLS):
            tangent.slack[wall] -= tangent.wall[wall, k] * step[k]
    normalise(waveform)


@compiled
def travels(tangents: Any, rows: Any) -> Any:
    found = np.zeros((len(rows), 4))
    for n, row in enumerate(rows):
        for k in range(4):
            for j in range(4):
                found[n, j] += tangents[row].offset[k] * tangents[row].travel[k, j]
    return found


@compiled
def leash(tangent: Any, step: Any) -> None:
    """Keep `step` from ending far outside the tangent's reach, which no one wall can ensure."""
    square = 0.0
    for j in range(4):
        travel = 0.0
        for k in range(4):
            travel += (tangent.offset[k] + step[k]) * tangent.travel[k, j] / tangent.reach
        square += travel**2 + ((tangent.offset[j] + step[j]) / FARTHEST) ** 2
    if square > 1.1**2:
        for k in range(4):
            step[k] = (tangent.offset[k] + step[k]) * 1.1 / np.sqrt(square) - tangent.offset[k]


@compiled
def shift_all(waveforms: Any, tangents: Any, steps: Any, leashed: bool, programmes: Any) -> None:
    """Move each waveform by its row of `steps`, or as near to that as its constraints allow."""
    p = programmes[0]
    for row in range(len(waveforms)):
        if steps[row].any():
            for k in range(4):
                p.wanted[k] = steps[row, k]
            p.wanted[4] = 0
            rows = add_constraints(p, 0, tangents[row])
            p.slack[0] = p.slack[0] if leashed else FAR
            project(p, rows)
            if leashed:
                leash(tangents[row], p.point)
            shift(waveforms[row], tangents[row], p.point)


@compiled
def resolve_along(
    waveform: Any, tangent: Any, target: Any, grid: Any, limit: float, scratch: Any, step: Any
) -> float:
    """The squared distance from `waveform` to `target`, and in `step` its parts along the tangent.

    `scratch` is (3, nodes).
    """
    power, miss, change = scratch[0], scratch[1], scratch[2]
    _power(target, power)
    for i in range(len(power)):
        miss[i] = target.phase[i] - waveform.phase[i]
        change[i] = (target.amplitude[i] - waveform.amplitude[i]) * covered(
            i, target.start, target.end
        )
    _drop_line(miss, power, grid.exact_omega)
    early = target.amplitude[_node_at(target, target.start)] ** 4 * (target.start - waveform.start)
    late = target.amplitude[_node_at(target, target.end)] ** 4 * (target.end - waveform.end)
    square = (early * (target.start - waveform.start) + late * (target.end - waveform.end)) / (
        2 * limit
    )
    for i in range(len(power)):
        square += power[i] * miss[i] ** 2 + change[i] ** 2
    for k in range(4):
        along = (early * tangent.cuts[0, k] + late * tangent.cuts[1, k]) / (2 * limit)
        for i in range(len(power)):
            along += power[i] * miss[i] * tangent.phase[k, i] + change[i] * tangent.amplitude[k, i]
        step[k] = along / (2 * limit)
    return square / (2 * limit)


@compiled
def aim(
    waveforms: Any,
    tangents: Any,
    rows: Any,
    targets: Any,
    grids: Any,
    limit: float,
    programmes: Any,
) -> Any:
    """For each waveform, with its row of `tangents` and `targets`: the best step (4) and the distance."""
    p, scratch = programmes[0], np.empty((3, len(grids[0].omega)))
    found = np.zeros((len(waveforms), 5))
    for n in range(len(waveforms)):
        tangent, target = tangents[rows[n]], targets[rows[n]]
        square = resolve_along(waveforms[n], tangent, target, grids[0], limit, scratch, p.wanted)
        found[n, 4], p.wanted[4] = np.sqrt(square), 0
        project(p, add_constraints(p, 0, tangent))
        for k in range(4):
            found[n, k] = p.point[k]
    return found


@compiled
def turn_residual(work: Any, phase: complex) -> None:
    """After `quick_match`: leave in `work` what `depth_slope` needs of the residual phase."""
    real, imaginary = F(phase.real), F(phase.imag)
    for i in range(len(work.sine)):
        cosine, sine = work.cosine[i], work.sine[i]
        work.cosine[i] = (cosine * real + sine * imaginary) * work.cover[i]
        work.sine[i] = (sine * real - cosine * imaginary) * work.weight[i]


@compiled
def depth_slope(
    waveform: Any,
    tangent: Any,
    other: Any,
    sign: float,
    match: float,
    work: Any,
    limit: float,
    out: Any,
) -> None:
    """The slope of mismatch / `limit` along the tangent. `sign` is 1 if `waveform` was matched first."""
    for i in range(len(work.sine)):
        own = F(match) * waveform.amplitude[i] * covered(i, waveform.start, waveform.end)
        work.product[i] = own - other.amplitude[i] * work.cosine[i]
    for k in range(4):
        total = F(0)
        for i in range(len(work.sine)):
            total += F(sign) * work.sine[i] * tangent.phase[k, i]
            total += work.product[i] * tangent.amplitude[k, i]
        out[k] = total / limit
    for end in range(2):
        place, outward = (waveform.end, 1.0) if end else (waveform.start, -1.0)
        if 0 < place < len(work.sine):
            i = int(place)
            inside = outward * ((other.end if end else other.start) - place)
            density = waveform.amplitude[i] ** 2
            shared = min(max(0.5 + inside * density / (2 * CUSP * limit), 0.0), 1.0)
            cosine = work.cosine[i] / work.cover[i] if work.cover[i] > 0 else 1.0
            rise = (
                match * density / 2 - shared * waveform.amplitude[i] * other.amplitude[i] * cosine
            )
            for k in range(4):
                out[k] += outward * rise * tangent.cuts[end, k] / limit
