"""The tangent basis: the linear model of the waveforms round one point.

Its axes are orthogonal, and scaled so that a step of 1 either costs the greatest mismatch or takes
the coordinates as far as the model is trusted. *Travel* is a change of coordinates in units of
`Space.strides`.
"""

import numpy as np

from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.lanes import LANES, double, larger, load, single, store, total
from tbank_dask.numerics.tables import Record, Table, field
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.unwrapping import Expansion
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms, covered, normalise


class Tangent(Record):
    # The change for a step of 1 along each axis.
    phase: Floats = field("f4", "axes", "nodes")
    amplitude: Floats = field("f4", "axes", "nodes")
    band: Floats = field("f8", 2, "axes")  # of the start, and of the end
    coordinates: Floats = field("f8", "axes", "axes")
    travel: Floats = field("f8", "axes", "axes")
    # The nearest constraints: a step d meets them while normal · d <= slack.
    normal: Floats = field("f8", "constraints", "axes")
    slack: Floats = field("f8", "constraints")
    box: int = field("i8")
    origin: Floats = field("f8", "axes")  # the coordinates at which the waveform was generated
    offset: Floats = field("f8", "axes")  # how far it has moved from there, along the axes
    travelled: Floats = field("f8", "axes")  # the same, as travel
    last_travel: Floats = field("f8", "axes")  # which led to `origin`
    trust: float = field("f8")  # the travel within which the model is trusted
    curvature: float = field("f8")  # the model's error in radii, over the squared travel
    movable: int = field("i8")  # 0 for a fixed template, which has no basis


Tangents = Table[Tangent]


def empty_tangents(count: int, axes: int, nodes: int) -> Tangents:
    """A corner has a constraint for each axis, and a narrow region two for all but the first."""
    return Tangent.table(count, axes=axes, nodes=nodes, constraints=2 * axes - 1)


@compiled
def differences(
    expansions: Table[Expansion], origins: Floats, nudges: Floats, strain: Complexes
) -> Floats:
    """Slopes for `fit_tangents`, from the `strain` (axes, n, nodes) after each of the `nudges`.

    Where a nudge is 0 no strain is read. For the chirp mass, a change then rescales frequency.
    """
    count, _, size = strain.shape
    slopes = np.zeros((len(expansions), count, 2 * size))
    for row in range(len(expansions)):
        expansion, own = expansions[row], slopes[row]
        faint = 1e-16 * (expansion.strain[0].real ** 2 + expansion.strain[0].imag ** 2)
        for i in range(size):
            own[0, i] = -0.6 / origins[row, 0] * expansion.phase_slope[i]
            own[0, size + i] = -0.6 / origins[row, 0] * expansion.log_amplitude_slope[i]
            here = expansion.strain[i]
            for k in range(count if here.real**2 + here.imag**2 > faint else 0):
                if nudges[row, k] != 0 and strain[k, row, i] != 0:
                    ratio = strain[k, row, i] / here
                    own[k, i] = -np.angle(ratio) / nudges[row, k]
                    own[k, size + i] = (ratio.real**2 + ratio.imag**2 - 1) / 2 / nudges[row, k]
    return slopes


@compiled
def fit_tangents(
    waveforms: Waveforms,
    tangents: Tangents,
    slopes: Floats,
    band_slopes: Floats,
    strides: Floats,
    work: Workspace,
) -> None:
    """`slopes` (n, axes, 2 nodes) are of the phase and the log amplitude along each coordinate.

    `band_slopes` (n, 2, axes) are of the start and the end.
    """
    size, count = len(work.omega), strides.shape[1]
    band, own = 2 * size, 2 * size + 2  # a vector is phase, log amplitude, band, coordinates
    vectors, metric = np.empty((count, own + count)), np.empty(own + count)
    for row in range(len(waveforms)):
        waveform, tangent = waveforms[row], tangents[row]
        _power(waveform, work)
        for i in range(size):
            metric[i] = metric[size + i] = work.power[i] / (2 * work.max_mismatch)
        for k in range(count):
            for i in range(band):
                vectors[k, i] = slopes[row, k, i]
            for j in range(count):
                vectors[k, own + j] = 0
        for end in range(2):
            density = _density(waveform, waveform.end if end else waveform.start)
            metric[band + end] = (density / (2 * work.max_mismatch)) ** 2
        for k in range(count):
            for end in range(2):
                vectors[k, band + end] = band_slopes[row, end, k]
            vectors[k, own + k] = 1
            metric[own + k] = max(tangent.trust * strides[row, k], 1e-30) ** -2
            drop_line(vectors[k], work)
            mean = weighted_sum(vectors[k, size:], work)
            for i in range(size):
                vectors[k, size + i] -= mean
        _orthonormalise(vectors, metric)
        for k in range(count):
            for i in range(size):
                tangent.phase[k, i] = vectors[k, i]
                tangent.amplitude[k, i] = vectors[k, size + i] * waveform.amplitude[i]
            tangent.band[0, k], tangent.band[1, k] = vectors[k, band], vectors[k, band + 1]
            for j in range(count):
                tangent.coordinates[k, j] = vectors[k, own + j] if strides[row, j] > 0 else 0.0
                tangent.travel[k, j] = tangent.coordinates[k, j] / max(strides[row, j], 1e-300)
            tangent.offset[k] = tangent.travelled[k] = 0


@inlined
def shift(waveform: Waveform, tangent: Tangent, step: Floats) -> None:
    """Move a waveform by `step` along its axes."""
    for i in range(0, len(waveform.phase), LANES):
        turn, amplitude = single(0), load(waveform.amplitude, i)
        for k in range(len(tangent.offset)):
            turn += step[k] * load(tangent.phase[k], i)
            amplitude += step[k] * load(tangent.amplitude[k], i)
        store(waveform.phase, i, load(waveform.phase, i) + turn)
        store(waveform.amplitude, i, larger(amplitude, 0))
    for k in range(len(tangent.offset)):
        waveform.start += tangent.band[0, k] * step[k]
        waveform.end += tangent.band[1, k] * step[k]
        tangent.offset[k] += step[k]
        for j in range(len(tangent.offset)):
            tangent.travelled[j] += step[k] * tangent.travel[k, j]
        for constraint in range(len(tangent.slack)):
            tangent.slack[constraint] -= tangent.normal[constraint, k] * step[k]
    normalise(waveform)


@inlined
def resolve(
    waveform: Waveform, tangent: Tangent, target: Waveform, work: Workspace, step: Floats
) -> float:
    """The squared distance to `target` in radii, and in `step` its parts along the axes."""
    power, miss, change = work.power, work.phase_miss, work.amplitude_miss
    unit = 2 * work.max_mismatch
    _power(target, work)
    for i in range(0, len(power), LANES):
        store(miss, i, load(target.phase, i) - load(waveform.phase, i))
        rise = load(target.amplitude, i) - load(waveform.amplitude, i)
        store(change, i, rise * covered(i, target.start, target.end))
    drop_line(miss, work)
    later, longer = target.start - waveform.start, target.end - waveform.end
    early = _density(target, target.start) ** 2 * later / unit
    late = _density(target, target.end) ** 2 * longer / unit
    square = double(0)
    for i in range(0, len(power), LANES):
        square += load(power, i) * load(miss, i) * load(miss, i) + load(change, i) * load(change, i)
    for k in range(len(tangent.offset)):
        along = double(0)
        for i in range(0, len(power), LANES):
            along += load(power, i) * load(miss, i) * load(tangent.phase[k], i)
            along += load(change, i) * load(tangent.amplitude[k], i)
        step[k] = (total(along) + early * tangent.band[0, k] + late * tangent.band[1, k]) / unit
    return (total(square) + early * later + late * longer) / unit


@inlined
def _orthonormalise(vectors: Floats, metric: Floats) -> None:
    """Gram and Schmidt's method, so that the first k axes span the first k coordinates."""
    for k in range(len(vectors)):
        for j in range(k + 1):
            along = 0.0
            for i in range(len(metric)):
                along += metric[i] * vectors[k, i] * vectors[j, i]
            for i in range(len(metric)):
                value = vectors[k, i]
                vectors[k, i] = value - along * vectors[j, i] if j < k else value / np.sqrt(along)


@inlined
def _density(waveform: Waveform, place: float) -> float:
    """The power of the node at a fractional node number."""
    return float(waveform.amplitude[min(max(int(place), 0), len(waveform.amplitude) - 1)]) ** 2


@inlined
def _power(waveform: Waveform, work: Workspace) -> None:
    whole = double(1e-300)
    for i in range(0, len(work.power), LANES):
        amplitude = double(load(waveform.amplitude, i))
        store(work.power, i, amplitude * amplitude * covered(i, waveform.start, waveform.end))
        whole += load(work.power, i)
    scale = 1 / total(whole)
    for i in range(0, len(work.power), LANES):
        store(work.power, i, load(work.power, i) * scale)


@inlined
def drop_line(phase: Floats, work: Workspace) -> None:
    """Remove what a shift in time and phase can give, under the weight `work.power`."""
    power, omega = work.power, work.exact_omega
    centre, mean = weighted_sum(omega, work), weighted_sum(phase, work)
    square = cross = double(0)
    for i in range(0, len(power), LANES):
        offset = load(omega, i) - centre
        square += load(power, i) * offset * offset
        cross += load(power, i) * offset * (load(phase, i) - mean)
    slope = total(cross) / (total(square) + 1e-300)
    for i in range(0, len(power), LANES):
        store(phase, i, load(phase, i) - mean - slope * (load(omega, i) - centre))


@inlined
def weighted_sum(values: Floats, work: Workspace) -> float:
    found = double(0)
    for i in range(0, len(work.power), LANES):
        found += load(work.power, i) * load(values, i)
    return total(found)
