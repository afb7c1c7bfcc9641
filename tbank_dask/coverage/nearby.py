"""The templates of a large bank that could match a few signals, or those of a narrow region.

Waveforms that match have nearly the same effective chirp time, but to know it takes a waveform.
Its ratio to τ0 is therefore measured on a sample, and fitted by a polynomial, whose errors are
noted in cells of τ0. A template is made only if some error near those of its cell would bring it
within reach of a signal. Each one that is made adds to its cell's errors, and that may call for
more.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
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

# For a region, and for listed signals. In a smaller bank the sample costs much of what it can save.
LEAST_BANK, LEAST_FOR_LISTED = 50_000, 1500
MOST_SHARE = 0.5  # of the bank; with more in doubt, making them twice costs more than it saves
CELLS, TEMPLATES_PER_CELL = 256, 1500  # at most so many; and in a bank that has fewer
EVEN_SAMPLE, SAMPLED_SHARE, DEGREE = 1000, 0.15, 3  # at most so many, and this share of the bank
ERROR_MARGIN = 1.0  # of the spread of a cell's errors, to either side
SIGNALS, SIGNAL_MARGIN = 2000, 0.1  # of each population; and of the spread of their times
# Far apart, the match falls as the inverse root of the phase. This many radians leave about 0.5.
REACH = 20
# A template that matches this well lies within a radian. For listed signals, these are tried first.
GOOD_MATCH, GOOD_REACH = 0.9, 2
SPARE = 600  # about so many templates beyond the reach, for where the bank is sparse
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
    region, bank = settings.region, _TimedBank(geometry, templates, settings.f_low, runner)
    if ((bank.tau0 >= region.tau0_min) & (bank.tau0 <= region.tau0_max)).sum() > bank.most:
        return None
    drawn = [geometry.draw(name, SIGNALS, settings.seed, None, None) for name in NAMES]
    signals = geometry.chirp_times(Binaries.join(drawn), runner, signals=True)
    bank.sample()
    spare = math.ceil(SPARE * len(bank.rows) / len(templates))
    return bank.rows_within(np.array([_span(signals, np.sort(bank.time), spare)]))


def fitting_factors(
    geometry: Geometry, templates: Binaries, signals: Binaries, f_low: float, runner: Runner
) -> Sample:
    """For a bank that is searched only once."""
    return Lookup(geometry, templates, f_low, runner)(signals)


class Lookup:
    """Gives the geometry's `fitting_factors`, but a few signals that match well make few templates.

    The chirp times that it has measured serve the next signals too.
    """

    def __init__(
        self, geometry: Geometry, templates: Binaries, f_low: float, runner: Runner
    ) -> None:
        self._geometry, self._templates, self._runner = geometry, templates, runner
        self._timed = None
        if isinstance(geometry, Timed) and len(templates) > LEAST_FOR_LISTED:
            self._timed = _TimedBank(geometry, templates, f_low, runner)

    def __call__(self, signals: Binaries) -> Sample:
        geometry, templates, runner = self._geometry, self._templates, self._runner
        rows = self._timed.rows_near(signals) if self._timed and len(signals) else None
        if rows is None or not len(rows):
            return geometry.fitting_factors(templates, signals, runner)
        found = geometry.fitting_factors(templates[rows], signals, runner)
        match, template = found.match.copy(), rows[found.template]
        if (low := match < GOOD_MATCH).any():
            again = geometry.fitting_factors(templates, signals[low], runner)
            match[low], template[low] = again.match, again.template
        return found.with_columns(match=match, template=template)


class _TimedBank:
    """`time` has the effective chirp times of those `rows` of the templates that were made."""

    def __init__(self, geometry: Timed, templates: Binaries, f_low: float, runner: Runner) -> None:
        self._geometry, self._templates, self._runner = geometry, templates, runner
        self._f_low, size = f_low, len(templates)
        self.tau0 = by_blocks(lambda rows: _tau0(templates[rows], f_low), size)
        self.most, self._cells = MOST_SHARE * size, min(CELLS, 1 + size // TEMPLATES_PER_CELL)
        self._edges = np.geomspace(self.tau0.min(), self.tau0.max(), self._cells + 1)[1:-1]
        self._cell = by_blocks(lambda rows: self._cell_of(self.tau0[rows]), size)
        self.rows: Ints = np.empty(0, int)
        self.time: Floats = np.empty(0)

    def sample(self) -> None:
        if not len(self.rows):
            self._measure(_sample(self._templates, self._cell))

    def rows_near(self, signals: Binaries) -> Ints | None:
        """Those that could match one of the signals well; or None, if that may be most of them."""
        held = np.unique(self._cell_of(_tau0(signals, self._f_low)))
        if np.bincount(self._cell, minlength=self._cells)[held].sum() > self.most:
            return None
        time, radian = self._geometry.chirp_times(signals, self._runner, signals=True).T
        self.sample()
        return self.rows_within(time[:, None] + GOOD_REACH * radian[:, None] * np.array([-1, 1]))

    def rows_within(self, spans: Floats) -> Ints | None:
        """After `sample`: those in these spans (n, 2) of time, or None if too many are in doubt."""
        centre = np.median(_variables(self._templates[self.rows], self.tau0[self.rows]), axis=0)

        def terms(rows: Ints | slice) -> Floats:
            return _terms(_variables(self._templates[rows], self.tau0[rows]) - centre)

        fit = np.linalg.lstsq(terms(self.rows), self.time / self.tau0[self.rows], rcond=1e-10)[0]
        ratio = by_blocks(lambda rows: (terms(rows) @ fit).astype(np.float32), len(self.tau0))

        def may_lie_within(rows: slice) -> Bools:
            ends = (self.tau0[rows] * (ratio[rows] + each[self._cell[rows]]) for each in errors)
            return _overlap(spans, *ends)

        while True:
            errors = self._errors(self.time / self.tau0[self.rows] - ratio[self.rows])
            doubtful = by_blocks(may_lie_within, len(ratio))
            doubtful[self.rows] = False
            if not len(more := np.flatnonzero(doubtful)):
                return np.sort(self.rows[_overlap(spans, self.time, self.time)])
            if len(self.rows) + len(more) > self.most:
                return None
            self._measure(more)

    def _measure(self, rows: Ints) -> None:
        found = self._geometry.chirp_times(self._templates[rows], self._runner, signals=False)
        self.rows, self.time = np.append(self.rows, rows), np.append(self.time, found[:, 0])

    def _cell_of(self, tau0: Floats) -> Ints:
        return np.searchsorted(self._edges, tau0).astype(np.int16)

    def _errors(self, measured: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest to expect in each cell, from its own and its neighbours'."""
        least, most = np.full(self._cells, np.inf), np.full(self._cells, -np.inf)
        for shift in (-1, 0, 1):
            near = np.clip(self._cell[self.rows] + shift, 0, self._cells - 1)
            np.minimum.at(least, near, measured)
            np.maximum.at(most, near, measured)
        margin = ERROR_MARGIN * np.maximum(most - least, 0)
        return least - margin, most + margin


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


def _variables(binaries: Binaries, tau0: Floats) -> Floats:
    """Those on which the ratio depends most: (n, 4), or with an eccentricity (n, 5)."""
    heavier = binaries.mass1 / (binaries.mass1 + binaries.mass2)
    spins = heavier * binaries.spin1z, (1 - heavier) * binaries.spin2z
    orbits = [binaries.eccentricity**2] if "eccentricity" in binaries.columns else []
    return np.column_stack([np.log(tau0), np.log(heavier * (1 - heavier)), *spins, *orbits])


def _terms(variables: Floats) -> Floats:
    """Every product of up to `DEGREE` of them."""
    found: dict[tuple[int, ...], Floats] = {(): np.ones(len(variables))}
    for degree in range(1, DEGREE + 1):
        for factors in combinations_with_replacement(range(variables.shape[1]), degree):
            found[factors] = found[factors[:-1]] * variables[:, factors[-1]]
    return np.array(list(found.values())).T


def _sample(templates: Binaries, cell: Ints) -> Ints:
    """Rows spread evenly, and in each cell those with the least and the greatest of each trait."""
    count = min(EVEN_SAMPLE, int(SAMPLED_SHARE * len(cell)))
    even = np.linspace(0, len(cell) - 1, count).astype(int)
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


def _span(signals: Floats, sampled: Floats, spare: int) -> tuple[float, float]:
    """The times within reach of the signals, and so many more of the rising `sampled` each way."""
    time, radian = signals.T
    reach = SIGNAL_MARGIN * np.ptp(time) + REACH * radian
    low, high = (time - reach).min(), (time + reach).max()
    before, after = sampled[sampled < low][-spare:], sampled[sampled > high][:spare]
    return before.min(initial=low), after.max(initial=high)


def _overlap(spans: Floats, least: Floats, most: Floats) -> Bools:
    """Whether each range from `least` to `most` meets any of the spans (n, 2)."""
    starts, ends = spans[spans[:, 0].argsort()].T
    reached = np.append(-np.inf, np.maximum.accumulate(ends))
    return np.asarray(reached[np.searchsorted(starts, most, side="right")] >= least)
