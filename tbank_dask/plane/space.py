"""The waveforms of one run: noise curve, band, PN order and cutoff, and their exact matches."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.band import CELLS_PER_STEP, STEPS, Band
from tbank_dask.physics.binaries.chirp_times import isco_frequency, total_mass
from tbank_dask.plane.moments import moment_factors, secant_weight
from tbank_dask.plane.overlap import NEAR, Overlap, Peak, Resolution
from tbank_dask.plane.phase import Phase

RUNG_RATIO = 1.25  # end frequencies within this factor share a quadrature and a neighbour tree
# Placement aims this share of the mismatch above the minimal match. It absorbs the errors of the
# quadrature and of locating a hole.
SAFETY = 1e-3
LEAST_UNIT = 0.25  # of the allowed mismatch, however much of it the sampling takes
SMOOTHING_STEPS = 4
SHORTEST_BAND = 1e-6  # relative; the band left to a waveform that would end under f_low


@dataclass(frozen=True, eq=False)
class Waves:
    """Waveforms at `points`: phase `coefficients` (n, terms), end frequency and power.

    `power` is the share of the band's noise weight under `f_end`.
    """

    points: Floats
    coefficients: Floats
    f_end: Floats
    power: Floats

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> "Waves":
        parts = self.points, self.coefficients, self.f_end, self.power
        if isinstance(index, np.ndarray) and index.dtype.kind == "i":
            return Waves(*(part.take(index, axis=0) for part in parts))  # thrice as fast
        return Waves(*(part[index] for part in parts))


class Slopes(NamedTuple):
    """A match and its derivatives: by the signal's coefficients, and by each waveform's log power.

    The derivative by the template's coefficients is minus that by the signal's.
    """

    match: Floats
    by_coefficients: Floats
    by_signal_power: Floats
    by_template_power: Floats


class Space:
    """TaylorF2 waveforms with Newtonian amplitude, ending at the band's top or else at ISCO.

    With a `sample_rate`, a match is what whole samples of time reach at the worst arrival time.
    `loss` is what that costs a waveform that ends at `f_highest` against itself. `mismatch` is what
    is left to spend on distance, and sets the unit of length: a contour has a radius near 1.
    """

    def __init__(
        self,
        band: Band,
        pn_order: float,
        min_match: float,
        *,
        isco: bool,
        sample_rate: float | None = None,
        f_highest: float = np.inf,
    ) -> None:
        self.band, self.pn_order, self.isco = band, pn_order, isco
        self.min_match, self.sample_rate = min_match, sample_rate
        self.loss = 0.0 if sample_rate is None else _sampling_loss(band, f_highest, sample_rate)
        self.mismatch = max(1 - min_match - self.loss, LEAST_UNIT * (1 - min_match))
        self.safe_match = min_match + SAFETY * self.mismatch
        self.f_low, self.f_upper = float(band.edges[0]), float(band.edges[-1])
        self.phase = Phase(pn_order, self.f_low)
        self._factors = moment_factors(
            band, self.phase, secant_weight(band, self.phase, self.mismatch)
        )
        self._steps_per_rung = max(int(np.log(RUNG_RATIO) / band.log_step), 1)
        self._overlaps: dict[tuple[int, Resolution], Overlap] = {}

    def ending_at_isco(self) -> "Space":
        ending = copy(self)  # every table holds for any end frequency
        ending.isco = True
        return ending

    def waves(self, points: Floats) -> Waves:
        coefficients = np.ascontiguousarray(self.phase.coefficients(points))
        f_end = self.f_end(points)
        if not self.isco:
            return Waves(points, coefficients, f_end, np.ones(len(points)))
        return Waves(points, coefficients, f_end, self.power(f_end))

    def f_end(self, points: Floats) -> Floats:
        if not self.isco:
            return np.full(len(points), self.f_upper)
        f_isco = isco_frequency(total_mass(points, self.f_low))
        return np.clip(f_isco, self.f_low * (1 + SHORTEST_BAND), self.f_upper)

    def power(self, f_end: Floats) -> Floats:
        return np.interp(f_end, self.band.edges, self.band.power)

    def power_slope(self, f_end: Floats) -> Floats:
        """d log(power) / d log(f_end), smoothed over narrow lines; zero at the band's top."""
        slope = np.exp(np.interp(self.band.step_of(f_end), np.arange(STEPS), self._log_power_slope))
        return np.where(f_end < self.f_upper, slope, 0.0)

    @cached_property
    def _log_power_slope(self) -> Floats:
        band = self.band
        gained = band.weight.reshape(STEPS, -1).sum(axis=1)
        density = gained / np.diff(np.log(band.edges[::CELLS_PER_STEP]))
        window = np.hanning(2 * SMOOTHING_STEPS + 2)[1:-1]
        padded = np.pad(density, (SMOOTHING_STEPS - 1, SMOOTHING_STEPS), mode="edge")
        smooth = np.convolve(padded, window / window.sum(), mode="valid")
        return np.log(smooth / band.power[CELLS_PER_STEP::CELLS_PER_STEP])

    @cached_property
    def _tangent_factors(self) -> Floats:
        return moment_factors(self.band, self.phase, self.band.weight)

    def whitening(self, f_end: Floats, *, tangent: bool = False) -> Floats:
        """Matrices W for which |W · coefficient difference|² is near 1 on the isomatch contour.

        They follow `secant_weight`, or with `tangent` the metric proper. The shape is
        (n, terms, terms), or (terms, terms) when all waveforms end at the band's top.
        """
        factors = (self._tangent_factors if tangent else self._factors)[:, 2:, 2:]
        scale = 1 / np.sqrt(2 * self.mismatch)
        if not self.isco:
            return factors[-1] * scale
        step = self.band.step_of(f_end)
        below = np.minimum(step.astype(int), STEPS - 2)
        share = (step - below)[:, None, None] * scale
        return factors[below] * (scale - share) + factors[below + 1] * share

    def rungs(self, f_end: Floats) -> Iterator[tuple[int, Ints | slice]]:
        """Groups of similar end frequency: the step that tops each, and its members."""
        if not self.isco:
            yield STEPS - 1, slice(None)
            return
        under_top = (STEPS - 1 - self.band.step_of(f_end)) // self._steps_per_rung
        tops = STEPS - 1 - under_top.astype(int) * self._steps_per_rung
        for top in np.unique(tops).tolist():
            yield top, np.flatnonzero(tops == top)

    def match(
        self,
        signals: Waves,
        templates: Waves,
        *,
        resolution: Resolution = NEAR,
        sample_rate: float | None = None,
    ) -> Floats:
        """Exact matches, pair by pair. `sample_rate` allows only whole samples from coalescence."""
        value = np.empty(len(signals))
        for members, overlap, difference, f_end in self._pairs(signals, templates, resolution):
            peak = overlap.peak(difference, f_end)
            if sample_rate is None:
                value[members] = self._tops(overlap, difference, f_end, peak)[0][0].value
            else:
                value[members] = overlap.sampled(difference, f_end, peak, sample_rate)
        return np.minimum(value / np.sqrt(signals.power * templates.power), 1)

    def slopes(self, signals: Waves, templates: Waves) -> Slopes:
        value, by_power = np.zeros((2, len(signals)))
        by_coefficients = np.zeros_like(signals.coefficients)
        for members, overlap, difference, f_end in self._pairs(signals, templates, NEAR):
            peak = overlap.peak(difference, f_end)
            for top, share in zip(*self._tops(overlap, difference, f_end, peak), strict=True):
                slopes = overlap.slopes(difference, f_end, top)
                value[members] = top.value
                by_coefficients[members] += share[:, None] * slopes[0]
                by_power[members] += share * slopes[1]
        norm = np.sqrt(signals.power * templates.power)
        match = np.minimum(value / norm, 1)
        # More power lowers the match through the norm; for the shorter wave it also adds overlap.
        gain = by_power * np.minimum(signals.power, templates.power) / norm
        shorter = signals.f_end < templates.f_end
        return Slopes(
            match,
            by_coefficients / norm[:, None],
            gain * shorter - match / 2,
            gain * ~shorter - match / 2,
        )

    def _tops(
        self, overlap: Overlap, difference: Floats, f_end: Floats | None, peak: Peak
    ) -> tuple[list[Peak], Floats]:
        """The times that give the match, and each one's share in its slopes."""
        if self.sample_rate is None:
            return [peak], np.ones((1, 1))
        return overlap.at_worst_arrival(difference, f_end, peak, self.sample_rate)

    def _pairs(
        self, signals: Waves, templates: Waves, resolution: Resolution
    ) -> Iterator[tuple[Ints | slice, Overlap, Floats, Floats | None]]:
        difference = signals.coefficients - templates.coefficients
        f_end = np.minimum(signals.f_end, templates.f_end)
        for step, members in self.rungs(f_end):
            if (step, resolution) not in self._overlaps:
                made = Overlap(self.band, self.phase, self._factors[step], step, resolution)
                self._overlaps[step, resolution] = made
            ends = f_end[members] if self.isco else None
            yield members, self._overlaps[step, resolution], difference[members], ends


def _sampling_loss(band: Band, f_end: float, sample_rate: float) -> float:
    weight = band.weight * (band.edges[:-1] < max(f_end, band.edges[1]))
    return float(1 - abs(weight @ np.exp(1j * np.pi * band.frequency / sample_rate)) / weight.sum())
