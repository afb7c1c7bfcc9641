"""The gradient of a scaled mismatch along a tangent basis, from what a match leaves behind."""

from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.compiler import inlined
from tbank_dask.numerics.lanes import LANES, load, single, store, total
from tbank_dask.sheet.matching.overlap import quick_match
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent
from tbank_dask.sheet.waveforms.waveform import Waveform, covered

CUSP = 0.1  # of the greatest mismatch: rounds off the kink where two waveforms end together


@inlined
def mismatch_gradient(
    moving: Waveform, tangent: Tangent, other: Waveform, sign: float, work: Workspace, out: Floats
) -> float:
    """Gives the mismatch too. `sign` is 1 if `moving` is the signal, and -1 if the `other` is."""
    signal, template = (moving, other) if sign > 0 else (other, moving)
    kept, phase = quick_match(signal, template, work)
    match = kept / signal.retained
    for i in range(0, len(work.sine), LANES):
        cosine, sine = load(work.cosine, i), load(work.sine, i)
        store(work.cosine, i, (cosine * phase.real + sine * phase.imag) * load(work.shared, i))
        store(work.sine, i, (sine * phase.real - cosine * phase.imag) * load(work.resolved, i))
        own = match * load(moving.amplitude, i) * covered(i, moving.start, moving.end)
        store(work.product, i, own - load(other.amplitude, i) * load(work.cosine, i))
    for k in range(len(tangent.offset)):
        by_phase = by_amplitude = single(0)
        for i in range(0, len(work.sine), LANES):
            by_phase += load(work.sine, i) * load(tangent.phase[k], i)
            by_amplitude += load(work.product, i) * load(tangent.amplitude[k], i)
        out[k] = total(sign * by_phase + by_amplitude) / work.max_mismatch
    for end in range(2):
        place, outward = (moving.end, 1.0) if end else (moving.start, -1.0)
        if 0 < place < len(work.sine):
            i = int(place)
            inside = outward * ((other.end if end else other.start) - place)
            density = moving.amplitude[i] ** 2
            both = min(max(0.5 + inside * density / (2 * CUSP * work.max_mismatch), 0.0), 1.0)
            aligned = work.cosine[i] / work.shared[i] if work.shared[i] > 0 else 1.0
            rise = match * density / 2 - both * moving.amplitude[i] * other.amplitude[i] * aligned
            for k in range(len(tangent.offset)):
                out[k] += outward * rise * tangent.band[end, k] / work.max_mismatch
    return (1 - kept) / work.max_mismatch
