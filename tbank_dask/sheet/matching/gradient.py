"""The gradient of a scaled mismatch along a tangent basis, from what a match leaves behind."""

from tbank_dask.arrays import Floats
from tbank_dask.compiler import compiled
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent
from tbank_dask.sheet.waveforms.waveform import F, Waveform, covered

CUSP = 0.1  # of the greatest mismatch: rounds off the kink where two waveforms end together


@compiled
def turn_residual(work: Workspace, phase: complex) -> None:
    """After `quick_match`, with the phase that it gave: prepare `work` for `mismatch_gradient`."""
    real, imaginary = F(phase.real), F(phase.imag)
    for i in range(len(work.sine)):
        cosine, sine = work.cosine[i], work.sine[i]
        work.cosine[i] = (cosine * real + sine * imaginary) * work.shared[i]
        work.sine[i] = (sine * real - cosine * imaginary) * work.resolved[i]


@compiled
def mismatch_gradient(
    moving: Waveform,
    tangent: Tangent,
    other: Waveform,
    sign: float,
    match: float,
    work: Workspace,
    out: Floats,
) -> None:
    """`sign` is 1 if `moving` was the first of the two that were matched, and else -1."""
    for i in range(len(work.sine)):
        own = F(match) * moving.amplitude[i] * covered(i, moving.start, moving.end)
        work.product[i] = own - other.amplitude[i] * work.cosine[i]
    for k in range(len(tangent.offset)):
        total = F(0)
        for i in range(len(work.sine)):
            total += F(sign) * work.sine[i] * tangent.phase[k, i]
            total += work.product[i] * tangent.amplitude[k, i]
        out[k] = total / work.max_mismatch
    for end in range(2):
        place, outward = (moving.end, 1.0) if end else (moving.start, -1.0)
        if 0 < place < len(work.sine):
            i = int(place)
            inside = outward * ((other.end if end else other.start) - place)
            density = moving.amplitude[i] ** 2
            both = min(max(0.5 + inside * density / (2 * CUSP * work.max_mismatch), 0.0), 1.0)
            cosine = work.cosine[i] / work.shared[i] if work.shared[i] > 0 else 1.0
            rise = match * density / 2 - both * moving.amplitude[i] * other.amplitude[i] * cosine
            for k in range(len(tangent.offset)):
                out[k] += outward * rise * tangent.band[end, k] / work.max_mismatch
