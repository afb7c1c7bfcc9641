"""A *frame* is the linear model of the waves round one spot, with the region's walls.

Its four axes are scaled so that a step of 1 either costs the greatest mismatch, `limit`, or takes
the parameters as far as the model is trusted. `offset` is how far the wave has been moved in it.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import F, covered
from tbank_dask.sheet.waveforms.projection import project
from tbank_dask.sheet.waveforms.unwrapping import normalise, small_angle

WALLS = 7  # the nearest are kept
FAR = 1e9
FARTHEST = 1.6  # no frame reaches farther, however straight
CUSP = 0.1  # of `limit`: how far the kink where two waves end together is rounded off


def empty_frames(count: int, size: int) -> Any:
    return np.zeros(
        count,
        [
            ("phase", "f4", (4, size)),
            ("amplitude", "f4", (4, size)),
            ("cuts", "f8", (2, 4)),
            ("basis", "f8", (4, 4)),  # [axis, coordinate of the spot]
            ("wall", "f8", (WALLS, 4)),
            ("room", "f8", (WALLS,)),
            ("offset", "f8", (4,)),
            ("spot", "f8", (4,)),
            ("travel", "f8", (4, 4)),  # `basis`, in strides
            ("came", "f8", (4,)),  # the travel that led to this spot
            ("reach", "f8"),  # the travel within which the frame is trusted
            ("bend", "f8"),  # the distance from the true waves, over the squared travel
            ("box", "i8"),
        ],
    )


@compiled
def _node_at(wave: Any, place: float) -> int:
    return min(max(int(place), 0), len(wave.amplitude) - 1)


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
def _power(wave: Any, power: Any) -> None:
    total = 1e-300
    for i in range(len(power)):
        power[i] = wave.amplitude[i] ** 2 * covered(i, wave.start, wave.end)
        total += power[i]
    for i in range(len(power)):
        power[i] /= total


@compiled
def fit_frames(
    waves: Any,
    frames: Any,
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
    the slopes of each wave's start and end.
    """
    size = len(grids[0].omega)
    length = 2 * size + 6  # phase, log amplitude, the cuts, and the spot itself
    axes, metric = np.empty((4, length)), np.empty(length)
    power = np.empty(size)
    for row in range(len(waves)):
        wave, frame = waves[row], frames[row]
        _power(wave, power)
        axes[:] = 0
        for i in range(size):
            metric[i] = metric[size + i] = power[i] / (2 * limit)
            axes[0, i] = -0.6 / frame.spot[0] * slopes[row, 0, i]
            axes[0, size + i] = -0.6 / frame.spot[0] * slopes[row, 1, i]
            here = complex(slopes[row, 2, i], slopes[row, 3, i])
            for k in range(1, 4):
                if (
                    nudges[row, k - 1] != 0
                    and wave.amplitude[i] > 1e-8
                    and nudged[k - 1, row, i] != 0
                ):
                    ratio = nudged[k - 1, row, i] / here
                    axes[k, i] = -small_angle(ratio) / nudges[row, k - 1]
                    grown = (ratio.real**2 + ratio.imag**2 - 1) / 2
                    axes[k, size + i] = grown / nudges[row, k - 1]
        for end, place in enumerate((wave.start, wave.end)):
            metric[2 * size + end] = (wave.amplitude[_node_at(wave, place)] ** 2 / (2 * limit)) ** 2
        for k in range(4):
            axes[k, 2 * size], axes[k, 2 * size + 1] = cuts[row, 0, k], cuts[row, 1, k]
            axes[k, 2 * size + 2 + k] = 1
            metric[2 * size + 2 + k] = max(frame.reach * strides[row, k], 1e-14) ** -2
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
                frame.phase[k, i] = axes[k, i]
                frame.amplitude[k, i] = axes[k, size + i] * wave.amplitude[i]
            frame.cuts[0, k], frame.cuts[1, k] = axes[k, 2 * size], axes[k, 2 * size + 1]
            for j in range(4):
                frame.basis[k, j] = axes[k, 2 * size + 2 + j] if strides[row, j] > 0 else 0.0
                frame.travel[k, j] = frame.basis[k, j] / max(strides[row, j], 1e-300)
            frame.offset[k] = 0


@compiled
def set_walls(frames: Any, rows: Any, normal: Any, room: Any) -> None:
    """Give these rows of `frames` the nearest of `Domain.walls`, along their own axes."""
    turned = np.empty(4)
    for n in range(len(rows)):
        frame = frames[rows[n]]
        for slot in range(WALLS):
            frame.room[slot] = FAR
        for wall in range(room.shape[1]):
            square = 0.0
            for k in range(4):
                turned[k] = 0
                for j in range(4):
                    turned[k] += frame.basis[k, j] * normal[n, wall, j]
                square += turned[k] ** 2
            slot = int(np.argmax(frame.room))
            if square > 0 and room[n, wall] < frame.room[slot] * np.sqrt(square):
                frame.room[slot] = room[n, wall] / np.sqrt(square)
                for k in range(4):
                    frame.wall[slot, k] = turned[k] / np.sqrt(square)


@compiled
def add_walls(p: Any, rows: int, frame: Any) -> int:
    """Append the frame's walls to a programme of `rows` rows. Returns the new count.

    The first is the edge of the frame's reach.
    """
    square = 0.0
    for k in range(4):
        square += (frame.offset[k] / FARTHEST) ** 2
        p.normal[rows, k] = frame.offset[k] / FARTHEST**2
    p.normal[rows, 4] = 0
    for j in range(4):
        travel = 0.0
        for k in range(4):
            travel += frame.offset[k] * frame.travel[k, j] / frame.reach
        square += travel**2
        for k in range(4):
            p.normal[rows, k] += travel * frame.travel[k, j] / frame.reach
    p.room[rows] = max(np.sqrt(square) - square, 0.0) if square > 0.05 else 1.0
    rows += 1
    for wall in range(WALLS):
        if frame.room[wall] < FAR / 2:
            for k in range(4):
                p.normal[rows, k] = frame.wall[wall, k]
            p.normal[rows, 4], p.room[rows] = 0, max(frame.room[wall], 0.0)
            rows += 1
    return rows


@compiled
def shift(wave: Any, frame: Any, step: Any) -> None:
    """Move a wave by `step` along its frame's axes."""
    d0, d1, d2, d3 = F(step[0]), F(step[1]), F(step[2]), F(step[3])
    p, a = frame.phase, frame.amplitude
    for i in range(len(wave.phase)):
        wave.phase[i] += d0 * p[0, i] + d1 * p[1, i] + d2 * p[2, i] + d3 * p[3, i]
    for i in range(len(wave.phase)):
        grown = wave.amplitude[i] + d0 * a[0, i] + d1 * a[1, i] + d2 * a[2, i] + d3 * a[3, i]
        wave.amplitude[i] = max(grown, F(0))
    for k in range(4):
        wave.start += frame.cuts[0, k] * step[k]
        wave.end += frame.cuts[1, k] * step[k]
        frame.offset[k] += step[k]
        for wall in range(WALLS):
            frame.room[wall] -= frame.wall[wall, k] * step[k]
    normalise(wave)


@compiled
def travels(frames: Any, rows: Any) -> Any:
    found = np.zeros((len(rows), 4))
    for n, row in enumerate(rows):
        for k in range(4):
            for j in range(4):
                found[n, j] += frames[row].offset[k] * frames[row].travel[k, j]
    return found


@compiled
def leash(frame: Any, step: Any) -> None:
    """Keep `step` from ending far outside the frame's reach, which no one wall can ensure."""
    square = 0.0
    for j in range(4):
        travel = 0.0
        for k in range(4):
            travel += (frame.offset[k] + step[k]) * frame.travel[k, j] / frame.reach
        square += travel**2 + ((frame.offset[j] + step[j]) / FARTHEST) ** 2
    if square > 1.1**2:
        for k in range(4):
            step[k] = (frame.offset[k] + step[k]) * 1.1 / np.sqrt(square) - frame.offset[k]


@compiled
def shift_all(waves: Any, frames: Any, steps: Any, leashed: bool, programmes: Any) -> None:
    """Move each wave by its row of `steps`, or as near to that as its walls allow."""
    p = programmes[0]
    for row in range(len(waves)):
        if steps[row].any():
            for k in range(4):
                p.wanted[k] = steps[row, k]
            p.wanted[4] = 0
            rows = add_walls(p, 0, frames[row])
            p.room[0] = p.room[0] if leashed else FAR
            project(p, rows)
            if leashed:
                leash(frames[row], p.point)
            shift(waves[row], frames[row], p.point)


@compiled
def resolve_along(
    wave: Any, frame: Any, target: Any, grid: Any, limit: float, scratch: Any, step: Any
) -> float:
    """The squared distance from `wave` to `target`, and in `step` its parts along the frame.

    `scratch` is (3, nodes).
    """
    power, miss, change = scratch[0], scratch[1], scratch[2]
    _power(target, power)
    for i in range(len(power)):
        miss[i] = target.phase[i] - wave.phase[i]
        change[i] = (target.amplitude[i] - wave.amplitude[i]) * covered(i, target.start, target.end)
    _drop_line(miss, power, grid.exact_omega)
    early = target.amplitude[_node_at(target, target.start)] ** 4 * (target.start - wave.start)
    late = target.amplitude[_node_at(target, target.end)] ** 4 * (target.end - wave.end)
    square = (early * (target.start - wave.start) + late * (target.end - wave.end)) / (2 * limit)
    for i in range(len(power)):
        square += power[i] * miss[i] ** 2 + change[i] ** 2
    for k in range(4):
        along = (early * frame.cuts[0, k] + late * frame.cuts[1, k]) / (2 * limit)
        for i in range(len(power)):
            along += power[i] * miss[i] * frame.phase[k, i] + change[i] * frame.amplitude[k, i]
        step[k] = along / (2 * limit)
    return square / (2 * limit)


@compiled
def aim(
    waves: Any, frames: Any, rows: Any, targets: Any, grids: Any, limit: float, programmes: Any
) -> Any:
    """For each wave, with its row of `frames` and `targets`: the best step (4) and the distance."""
    p, scratch = programmes[0], np.empty((3, len(grids[0].omega)))
    found = np.zeros((len(waves), 5))
    for n in range(len(waves)):
        frame, target = frames[rows[n]], targets[rows[n]]
        square = resolve_along(waves[n], frame, target, grids[0], limit, scratch, p.wanted)
        found[n, 4], p.wanted[4] = np.sqrt(square), 0
        project(p, add_walls(p, 0, frame))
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
    wave: Any, frame: Any, other: Any, sign: float, match: float, work: Any, limit: float, out: Any
) -> None:
    """The slope of mismatch / `limit` along the frame. `sign` is 1 if `wave` was matched first."""
    for i in range(len(work.sine)):
        own = F(match) * wave.amplitude[i] * covered(i, wave.start, wave.end)
        work.product[i] = own - other.amplitude[i] * work.cosine[i]
    for k in range(4):
        total = F(0)
        for i in range(len(work.sine)):
            total += F(sign) * work.sine[i] * frame.phase[k, i]
            total += work.product[i] * frame.amplitude[k, i]
        out[k] = total / limit
    for end in range(2):
        place, outward = (wave.end, 1.0) if end else (wave.start, -1.0)
        if 0 < place < len(work.sine):
            i = int(place)
            inside = outward * ((other.end if end else other.start) - place)
            density = wave.amplitude[i] ** 2
            shared = min(max(0.5 + inside * density / (2 * CUSP * limit), 0.0), 1.0)
            cosine = work.cosine[i] / work.cover[i] if work.cover[i] > 0 else 1.0
            rise = match * density / 2 - shared * wave.amplitude[i] * other.amplitude[i] * cosine
            for k in range(4):
                out[k] += outward * rise * frame.cuts[end, k] / limit
