"""Aligned, face-on waveforms at frequencies of our choice: what a template is."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, RunError, suggestion
from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.physics.binaries.chirp_times import SOLAR_MASS_SECONDS, isco_frequency
from tbank_dask.physics.binaries.inspiral_times import bodies, duration_bound
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import (
    PARSEC_METRES,
    SOLAR_MASS_KG,
    WaveformError,
    complaint,
    libraries,
    printing,
    standard_error,
    vector,
)
from tbank_dask.physics.models.names import (
    ALIASES,
    ECCENTRIC,
    INSPIRAL,
    WITHOUT_TIDES,
    is_inspiral,
    number_of,
    numbers,
    precessing_bodies,
)
from tbank_dask.physics.models.signals import check_signal_model, parted, signal_model

# Binaries on which to try a model, since some know one kind only. Their spins differ, to show
# whether its end depends on more than the total mass.
TRIED = Binaries.of([10, 8, 8, 1.5], [9, 1.4, 1.4, 1.3], spin1z=[0, 0, 0.5, 0])
# In units of 1/(total mass): the start and the step at which a model's end is sought.
END_SEARCH = 0.003, 2e-4
# A model whose end varies fades out by itself. The tidal ones among them are built on IMRPhenomD,
# and some write outside their memory when asked for more than it has.
LATEST_FADING_END = 0.2
# For a model that is interpolated: the fewest of LAL's bins below the first frequency, the most
# radians by which the phase's step may change from bin to bin, and the knots of the spline.
FEWEST_BINS, MOST_BEND, KNOTS = 64, 0.5, 1024
# Why these models, which make signals, make no templates.
ONLY_FOR_SIGNALS = {
    "EccentricFD": "is a sum of many harmonics, and a template has one",
    "SpinTaylorF2": "gives no strain unless a spin is tilted, and a template's are not",
}
USUAL = f"{INSPIRAL}, IMRPhenomD or IMRPhenomXAS"


class Model:
    """One harmonic of a binary's strain."""

    name: str
    scales_with_mass = True  # a change of total mass only rescales frequency

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        """h₊ (n, k) at rising frequencies, with LAL's sign of the phase."""
        raise NotImplementedError

    def ends(self, binaries: Binaries) -> Floats:
        """Where each waveform ends, in Hz."""
        return np.where(binaries.f_final > 0, binaries.f_final, np.inf)

    def failure(self, binaries: Binaries, cause: str) -> RunError:
        """For the first of these."""
        return WaveformError(
            f"LAL cannot make {self.name} for {binaries.describe(0)}: {cause}. Leave that binary "
            "out, or choose another model."
        )


class LalModel(Model):
    """It ends where it does in a search, which calls `SimInspiralChooseFDWaveform`."""

    def __init__(self, name: str, pn_order: float = 3.5) -> None:
        self.name, self._pn_order, self._number = name, pn_order, number_of(name)
        self._precesses = precessing_bodies(name) > 0

    def __reduce__(self) -> tuple[Any, ...]:
        return model_named, (self.name, self._pn_order)

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        call, number = libraries()[1].SimInspiralChooseFDWaveformSequence, self._number
        strain, reference = np.zeros((len(binaries), len(frequency)), complex), frequency[0]
        counts = np.searchsorted(frequency, self._last_frequency(binaries)).tolist()
        if 0 in counts:
            raise self.failure(binaries[counts.index(0) :], f"it ends below {reference:.4g} Hz")
        vectors = {count: vector(frequency[:count]) for count in set(counts)}
        rows = zip(*self._bodies(binaries), self._options(binaries), counts, strict=True)
        with printing(0):
            for row, (mass1, mass2, spin1, spin2, options, count) in enumerate(rows):
                binary = mass1, mass2, 0, 0, spin1, 0, 0, spin2
                arguments = 0, *binary, reference, PARSEC_METRES, 0, options, number, vectors[count]
                try:
                    strain[row, :count] = call(*arguments)[0].data.data
                except RuntimeError:
                    raise self.failure(binaries[row:], complaint(call, arguments)) from None
        return strain

    def ends(self, binaries: Binaries) -> Floats:
        return np.minimum(super().ends(binaries), self._last_frequency(binaries))

    def _last_frequency(self, binaries: Binaries) -> Floats:
        return self._last_cycles / (SOLAR_MASS_SECONDS * (binaries.mass1 + binaries.mass2))

    @cached_property
    def _last_cycles(self) -> float:
        """The model's highest frequency, times the total mass."""
        call, (start, step), found = libraries()[1].SimInspiralChooseFDWaveform, END_SEARCH, []
        for mass1, mass2, spin1, spin2, total in zip(
            *bodies(TRIED), (TRIED.mass1 + TRIED.mass2) * SOLAR_MASS_SECONDS, strict=True
        ):
            binary = mass1, mass2, 0, 0, spin1, 0, 0, spin2, PARSEC_METRES, 0, 0, 0, 0, 0
            band = step / total, start / total, 0, start / total
            with printing(0), suppress(RuntimeError, IndexError):
                strain = call(*binary, *band, None, self._number)[0].data.data
                found.append(round(step * (np.flatnonzero(strain)[-1] + 1), 3))
        if not found:
            return np.inf
        return float(found[0] if len(set(found)) == 1 else max(LATEST_FADING_END, *found))

    def _bodies(self, binaries: Binaries) -> list[list[float]]:
        """Only precession's angles go wrong at equal masses, so no other model's are parted."""
        if self._precesses:
            mass1, mass2 = parted(binaries.mass1, binaries.mass2)
            binaries = binaries.with_columns(mass1=mass1, mass2=mass2)
        return bodies(binaries)

    def _is_tidal(self, binaries: Binaries) -> bool:
        return self.name != WITHOUT_TIDES and (binaries.has("lambda1") or binaries.has("lambda2"))

    @cached_property
    def _needs_options(self) -> bool:
        """With no dictionary LAL is up to 7% quicker, but drops the taper of a tidal merger."""
        model = signal_model(self.name)
        return not (is_inspiral(self.name) or model.trouble()) and model.takes_tides

    def _options(self, binaries: Binaries) -> Iterator[Any]:
        """LAL's dictionary for each row. It is changed in place, since filling one is slow."""
        (lal, simulation), tidal = libraries(), self._is_tidal(binaries)
        lower_order = ALIASES.get(self.name, self.name) == INSPIRAL and self._pn_order < 3.5
        options = lal.CreateDict() if lower_order or tidal or self._needs_options else None
        if lower_order:
            simulation.SimInspiralWaveformParamsInsertPNPhaseOrder(
                options, round(2 * self._pn_order)
            )
        if not tidal:
            yield from [options] * len(binaries)
            return
        for lambda1, lambda2 in zip(
            binaries.lambda1.tolist(), binaries.lambda2.tolist(), strict=True
        ):
            simulation.SimInspiralWaveformParamsInsertTidalLambda1(options, lambda1)
            simulation.SimInspiralWaveformParamsInsertTidalLambda2(options, lambda2)
            # LAL derives these from the tides only where they are 0, and may leave them here.
            simulation.SimInspiralWaveformParamsInsertdQuadMon1(options, 0.0)
            simulation.SimInspiralWaveformParamsInsertdQuadMon2(options, 0.0)
            yield options


class Inspiral(LalModel):
    """LAL gives it at any frequency. A search ends it at ISCO, or where two stars touch."""

    def ends(self, binaries: Binaries) -> Floats:
        end = isco_frequency(binaries.mass1 + binaries.mass2)
        if self._is_tidal(binaries):
            columns = binaries.mass1, binaries.lambda1, binaries.mass2, binaries.lambda2
            touching = map(
                libraries()[1].SimInspiralContactFrequency, *(c.tolist() for c in columns)
            )
            end = np.minimum(end, np.fromiter(touching, float, len(end)))
        return np.where(binaries.f_final > 0, binaries.f_final, end)

    def _last_frequency(self, binaries: Binaries) -> Floats:
        return np.full(len(binaries), np.inf)


class EccentricInspiral(Inspiral):
    """LAL's call for chosen frequencies lacks it, but its core takes them.

    The eccentricity is that at a binary's `f_ref`, or else at its `f_lower`, as in PyCBC.
    """

    scales_with_mass = False  # since that frequency stays as it is
    _needs_options = True

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        simulation, nodes = libraries()[1], vector(frequency)
        call = simulation.SimInspiralTaylorF2CoreEcc
        given = np.where(binaries.f_ref > 0, binaries.f_ref, binaries.f_lower)
        orbits = binaries.eccentricity.tolist(), np.where(given > 0, given, frequency[0]).tolist()
        rows = zip(*bodies(binaries), *orbits, self._options(binaries), strict=True)
        strain = np.empty((len(binaries), len(frequency)), complex)
        with printing(0):
            for row, (mass1, mass2, spin1, spin2, eccentricity, f_ref, options) in enumerate(rows):
                simulation.SimInspiralSetQuadMonParamsFromLambdas(options)
                simulation.SimInspiralWaveformParamsInsertEccentricityFreq(options, f_ref)
                masses = mass1 / SOLAR_MASS_KG, mass2 / SOLAR_MASS_KG
                series = simulation.SimInspiralTaylorF2AlignedPhasing(
                    *masses, spin1, spin2, options
                )
                orbit = frequency[0], 0, PARSEC_METRES, eccentricity
                arguments = nodes, 0, mass1, mass2, *orbit, options, series
                try:
                    strain[row] = call(*arguments).data.data
                except RuntimeError:
                    raise self.failure(binaries[row:], complaint(call, arguments)) from None
        return strain


class Interpolated(LalModel):
    """LAL makes it at evenly spaced frequencies only, between which amplitude and phase are smooth.

    That costs tens of times as much as a model that takes any frequencies.
    """

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        call, first = libraries()[1].SimInspiralChooseFDWaveform, frequency[0]
        last = np.minimum(self._last_frequency(binaries), frequency[-1])
        if (last <= first).any():
            raise self.failure(binaries[last <= first], f"it ends below {first:.4g} Hz")
        # The phase's second derivative is 2π times the rate at which the time left falls.
        bend = 2 * np.pi * 8 / 3 * duration_bound(binaries, np.full(len(binaries), first)) * first
        steps = first / 2 ** np.ceil(np.log2(np.maximum(np.sqrt(bend / MOST_BEND), FEWEST_BINS)))
        strain = np.zeros((len(binaries), len(frequency)), complex)
        rows = zip(*self._bodies(binaries), self._options(binaries), steps, last, strict=True)
        with printing(0):
            for row, (mass1, mass2, spin1, spin2, options, step, end) in enumerate(rows):
                binary = mass1, mass2, 0, 0, spin1, 0, 0, spin2, PARSEC_METRES, 0, 0, 0, 0, 0
                band = step, first - 2 * step, end + 2 * step, first
                arguments = *binary, *band, options, self._number
                try:
                    series = call(*arguments)[0].data.data
                except RuntimeError:
                    raise self.failure(binaries[row:], complaint(call, arguments)) from None
                strain[row, frequency <= end] = _between(series, frequency[frequency <= end] / step)
        return strain

    def _last_frequency(self, binaries: Binaries) -> Floats:
        final, number = libraries()[1].SimInspiralGetFinalFreq, self._number
        with printing(0), suppress(RuntimeError):  # LAL knows it for some models only
            rows = zip(*bodies(binaries), strict=True)
            return np.array([final(m1, m2, 0, 0, s1, 0, 0, s2, number) for m1, m2, s1, s2 in rows])
        return super()._last_frequency(binaries)


class InterpolatedInspiral(Inspiral, Interpolated):
    """It ends at ISCO, whatever its tides."""

    def ends(self, binaries: Binaries) -> Floats:
        return super().ends(binaries.with_columns(lambda1=None, lambda2=None))


def _between(series: Complexes, places: Floats) -> Complexes:
    """A series at places between its bins. Its phase may turn many times from one to the next."""
    from scipy.interpolate import CubicSpline

    first, last = np.flatnonzero(series)[[0, -1]]
    # The square's phase goes smoothly through an amplitude that changes sign. Its steps are
    # unwrapped from the top, where the chirp is fast and they are small.
    angles = np.angle(series[first : last + 1] ** 2)
    turns = np.unwrap(np.angle(np.exp(1j * np.diff(angles)))[::-1])[::-1]
    phase = (angles[-1] - np.append(np.cumsum(turns[::-1])[::-1], 0)) / 2
    knots = np.unique(np.geomspace(first, last, KNOTS).round().astype(int))
    phase = phase[knots - first]
    amplitude = (series[knots] * np.exp(-1j * phase)).real
    amplitude, phase = CubicSpline(knots, [amplitude, phase], axis=1)(places)
    return np.asarray(amplitude * np.exp(1j * phase))


@cache
def model_named(name: str, pn_order: float = 3.5) -> Model:
    """`pn_order` applies to TaylorF2's phase."""
    if name == ECCENTRIC:
        return EccentricInspiral(str(name), pn_order)
    kinds = (LalModel, Inspiral) if _has_sequence(name) else (Interpolated, InterpolatedInspiral)
    return kinds[is_inspiral(name)](str(name), pn_order)


@cache
def check_model(name: str, source: str = "--approximant") -> None:
    """Refuse a name that can make no templates here. `source` gave it."""
    reason = ONLY_FOR_SIGNALS.get(name)
    if name in numbers("TD") and name not in numbers():
        reason = "LAL makes in the time domain only"
    if reason:
        raise InputError(
            f"{source} is {name}, which {reason}. It can make signals, with --signal-approximant. "
            f"For templates use a frequency-domain model such as {USUAL}."
        )
    if name not in (known := [*ALIASES, *numbers()]):
        hint = suggestion(name, known) or f" Try {USUAL}."
        raise InputError(
            f"{source} is {name!r}, which is no frequency-domain model of LAL's.{hint}"
        )
    check_signal_model(name, source, USUAL)


def _has_sequence(name: str) -> bool:
    """Whether LAL's call for chosen frequencies makes it."""
    call, nodes = libraries()[1].SimInspiralChooseFDWaveformSequence, np.array([30.0, 40.0, 50.0])
    for mass1, mass2, spin1, spin2 in zip(*bodies(TRIED), strict=True):
        binary = mass1, mass2, 0, 0, spin1, 0, 0, spin2
        with printing(0), standard_error(), suppress(RuntimeError):
            call(0, *binary, 30.0, PARSEC_METRES, 0, None, number_of(name), vector(nodes))
            return True
    return False
