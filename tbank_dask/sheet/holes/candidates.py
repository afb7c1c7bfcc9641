"""A hole candidate: a linearised waveform at, or on its way to, a corner of a Voronoi cell.

Its *active set* is the templates that are equally near it there. Its `mismatch` is the least with
any template, scaled so that 1 is the greatest allowed.
"""

from typing import Any, NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.tables import Record, Table, field
from tbank_dask.sheet.waveforms.tangent import Tangents
from tbank_dask.sheet.waveforms.waveform import Waveforms

VACANT = -np.inf  # the mismatch of a row that holds no candidate


class ActiveSet(Record):
    mismatch: float = field("f8")
    gain: float = field("f8")  # what going on may still add to it
    cell: int = field("i8")  # a template that is nearest, or nearly
    count: int = field("i8")
    template: Ints = field("i8", "active")  # by rising row
    # The gradient of `mismatch` as each active template moves along its own basis.
    template_gradient: Floats = field("f8", "active", "axes")
    # That of the mismatch with each active template, as the candidate moves along its basis.
    gradient: Floats = field("f4", "active", "axes")
    nearby_count: int = field("i8")
    nearby: Ints = field("i4", "nearby")  # the templates near enough to stop its next step
    drift: float = field("f8")  # how far it and the templates have moved since it chose those
    disturbance: float = field("f8")  # how far templates nearby have moved since it last ascended
    error: float = field("f8")  # how far those moves may have left `mismatch` too low
    digest: int = field("i8")  # of the active templates
    explored: int = field("i8")  # the digest when copies last went from here to the next corners


def empty_active_sets(count: int, axes: int) -> Table[ActiveSet]:
    """A corner has at most one template more than there are axes."""
    return ActiveSet.table(count, axes=axes, active=axes + 1, nearby=most_nearby(axes))


def most_nearby(axes: int) -> int:
    return 3 * axes + 2


class Candidates(NamedTuple):
    waveforms: Waveforms
    tangents: Tangents
    active: Table[ActiveSet]


@inlined
def digest_of(template: Any) -> Any:
    """Of one, or of an array. Sums of these tell sets of templates apart."""
    mixed = (template + 1) * 0x2545F4914F6CDD1D
    return ((mixed ^ (mixed >> 29)) * 0x1B03738712FAD5C9) >> 12


@compiled
def foresee(
    sets: Table[ActiveSet], steps: Floats, lengths: Floats, slope: float, bend: float
) -> None:
    """Change each mismatch as its gradients say that these steps of the templates do.

    Its `error` grows by `slope` times their `lengths`, and `bend` times the whole way squared.
    Only its own active templates can raise a summit.
    """
    for active in sets:
        longest = 0.0
        for j in range(active.count):
            longest = max(longest, lengths[active.template[j]])
            for k in range(steps.shape[1]):
                active.mismatch += active.template_gradient[j, k] * steps[active.template[j], k]
        active.error += longest * (slope + bend * (longest + 2 * active.disturbance))
