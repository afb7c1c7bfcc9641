"""The templates of a large bank that could match a signal of a narrow region.

Waveforms that match have nearly the same effective chirp time, but to know it takes a waveform.
Its ratio to τ0 is therefore measured on a sample, in cells of τ0. A template is made only if some
ratio near those of its cell would bring it within reach of the signals. Each one that is made adds
to its cell's ratios, and that may call for more.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.coverage.populations import NAMES, Window
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Bools, Floats, Ints, blocks, by_blocks, unrepeated
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import chirp_mass_from_tau0, points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample, Verdict
from tbank_dask.settings import Settings

LEAST_BANK = 50_000  # in a smaller one, the sample costs much of what it could save
MOST_SHARE = 0.5  # of the bank; with more in doubt, making them twice costs more than it saves
CELLS, EVEN_SAMPLE = 256, 3000
RATIO_MARGIN = 0.5  # of the spread of a cell's ratios, to either side
SIGNALS, SIGNAL_MARGIN = 2000, 0.1  # of each population; and of the spread of their times
# Far apart, the match falls as the inverse root of the phase. This many radians leave about 0.5.
REACH = 20
SPARE = 600  # templates beyond the reach, for where the bank is sparse
INSIDE = 1e-9  # relative; keeps a hole at the end of a window in it, whatever the rounding


@runtime_checkable
class Timed(Protocol):
    """A geometry that would make every template to find those near a signal."""

    def chirp_times(self, binaries: Binaries, runner: Runner, *, signals: bool) -> Floats:
        """Rows of the effective chirp time, and the change in it that costs a radian of phase."""


def narrowed(settings: Settings, tau0_window: Window) -> Settings:
    """With the window as limits on chirp mass, so that holes are sought only there."""
    region = settings.region
    limits: dict[str, Any] = {}
    low, high = tau0_window or (0.0, np.inf)
    for key, tau0 in (("max", low * (1 + INSIDE)), ("min", high * (1 - INSIDE))):
        if region.tau0_min < tau0 < region.tau0_max:
            limits[f"{key}_chirp_mass"] = chirp_mass_from_tau0(
                np.array(tau0), settings.f_low
            ).item()
    try:
        return replace(settings, **limits)
    except InputError:  # the window is thinner than rounding
        return settings


def nearby_rows(
    geometry: Geometry, templates: Binaries, settings: Settings, runner: Runner
) -> Ints | None:
    """Rising rows, or None if the whole bank should be used. `geometry` is of the `settings`."""
    if not isinstance(geometry, Timed):
        return None
    region, most = settings.region, MOST_SHARE * len(templates)
    tau0 = by_blocks(lambda rows: _tau0(templates[rows], settings.f_low), len(templates))
    if np.count_nonzero((tau0 >= region.tau0_min) & (tau0 <= region.tau0_max)) > most:
        return None
    cell = _cells(tau0)
    rows = _sample(templates, cell)
    time = geometry.chirp_times(templates[rows], runner, signals=False)[:, 0]
    drawn = [geometry.draw(name, SIGNALS, settings.seed, None, None) for name in NAMES]
    low, high = _span(geometry.chirp_times(Binaries.join(drawn), runner, signals=True), time)
    while True:
        doubtful = _may_lie_in(low, high, tau0, cell, _ratios(time / tau0[rows], cell[rows]))
        doubtful[rows] = False
        if not len(more := np.flatnonzero(doubtful)):
            break
        if len(rows) + len(more) > most:
            return None
        found = geometry.chirp_times(templates[more], runner, signals=False)[:, 0]
        rows, time = np.append(rows, more), np.append(time, found)
    order = time.argsort(kind="stable")
    first, last = np.searchsorted(time[order], [low, high])
    return np.sort(rows[order[max(first - SPARE, 0) : last + SPARE]])


def of_whole_bank(verdict: Verdict, rows: Ints, count: int, settings: Settings) -> Verdict:
    """From the verdict on those `rows` of a bank of `count` templates."""

    def renumbered(sample: Sample) -> Sample:
        own = sample.template
        return sample.with_columns(template=np.where(own < 0, own, rows[own]))

    unequal = verdict.unequal_spins
    return replace(
        verdict,
        templates=count,
        populations={name: renumbered(sample) for name, sample in verdict.populations.items()},
        holes=renumbered(verdict.holes),
        unequal_spins=None if unequal is None else renumbered(unequal),
        settings=settings,
    )


def _tau0(binaries: Binaries, f_low: float) -> Floats:
    return points_from_masses(binaries.mass1, binaries.mass2, f_low)[:, 0]


def _cells(tau0: Floats) -> Ints:
    """Even in log τ0."""
    edges = np.geomspace(tau0.min(), tau0.max(), CELLS + 1)[1:-1]
    return by_blocks(lambda rows: np.searchsorted(edges, tau0[rows]).astype(np.int16), len(tau0))


def _sample(templates: Binaries, cell: Ints) -> Ints:
    """Rows spread evenly, and in each cell those with the least and the greatest of each trait."""
    even = np.linspace(0, len(cell) - 1, EVEN_SAMPLE).astype(int)
    rows = np.concatenate([b.start + _extremes(templates[b], cell[b]) for b in blocks(len(cell))])
    return np.union1d(even, rows[_extremes(templates[rows], cell[rows])])


def _extremes(templates: Binaries, cell: Ints) -> Ints:
    order = cell.argsort(kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)
    found = [
        run[pick(own)]
        for values in _traits(templates)
        for run in runs
        for own in [values[run]]
        for pick in (np.argmin, np.argmax)
    ]
    return np.unique(found)


def _traits(templates: Binaries) -> Iterator[Floats | Bools]:
    """All that sets a waveform apart from the others of its chirp mass."""
    mass1, mass2 = templates.mass1, templates.mass2
    yield mass1 / mass2
    yield (mass1 * templates.spin1z + mass2 * templates.spin2z) / (mass1 + mass2)
    for name, values in templates.columns.items():
        if name == "approximant":
            yield from (values == model for model in np.unique(unrepeated(values)))
        elif name not in ("mass1", "mass2"):
            yield values


def _span(signals: Floats, sampled: Floats) -> tuple[float, float]:
    """The times within reach of the signals, and on to the next `sampled` template on each side."""
    time, radian = signals.T
    reach = SIGNAL_MARGIN * np.ptp(time) + REACH * radian
    low, high = (time - reach).min(), (time + reach).max()
    before, after = sampled[sampled < low], sampled[sampled > high]
    return before.max() if len(before) else low, after.min() if len(after) else high


def _ratios(measured: Floats, cell: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest ratio to expect in each cell, from its own and its neighbours'."""
    least, most = np.full(CELLS, np.inf), np.full(CELLS, -np.inf)
    for shift in (-1, 0, 1):
        near = np.clip(cell + shift, 0, CELLS - 1)
        np.minimum.at(least, near, measured)
        np.maximum.at(most, near, measured)
    margin = RATIO_MARGIN * np.maximum(most - least, 0)
    return least - margin, most + margin


def _may_lie_in(
    low: float, high: float, tau0: Floats, cell: Ints, ratios: tuple[Floats, Floats]
) -> Bools:
    def overlaps(rows: slice) -> Bools:
        least, most = (tau0[rows] * each[cell[rows]] for each in ratios)
        return (least <= high) & (most >= low)

    return by_blocks(overlaps, len(tau0))
