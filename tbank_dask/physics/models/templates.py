"""Waveform models at frequencies of our choice, and LAL's among them."""

from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np

from tbank_dask.arrays import Complexes, Floats
from tbank_dask.errors import InputError, RunError, suggestion
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import SOLAR_MASS_SECONDS, isco_frequency
from tbank_dask.physics.inspiral_times import bodies
from tbank_dask.physics.models.library import (
    PARSEC_METRES,
    SOLAR_MASS_KG,
    WaveformError,
    complaint,
    libraries,
    printing,
    standard_error,
)
from tbank_dask.physics.models.names import ALIASES, ECCENTRIC, INSPIRAL, is_inspiral, numbers

# Binaries on which to try a model, since some know one kind only. Their spins differ, to show
# whether its end depends on more than the total mass.
TRIED = Binaries.of([10, 8, 8, 1.5], [9, 1.4, 1.4, 1.3], spin1z=[0, 0, 0.5, 0])
# In units of 1/(total mass): the start and the step at which a model's end is sought.
END_SEARCH = 0.003, 2e-4
# A model whose end varies fades out by itself. The tidal ones among them are built on IMRPhenomD,
# and some write outside their memory when asked for more than it has.
LATEST_FADING_END = 0.2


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
        self.name, self._pn_order = ALIASES.get(name, name), pn_order
        self._number = numbers()[self.name]

    def __reduce__(self) -> tuple[Any, ...]:
        return model_named, (self.name, self._pn_order)

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        call, number = libraries()[1].SimInspiralChooseFDWaveformSequence, self._number
        strain, reference = np.zeros((len(binaries), len(frequency)), complex), frequency[0]
        counts = np.searchsorted(frequency, self._last_frequency(binaries)).tolist()
        if 0 in counts:
            raise self.failure(binaries[counts.index(0) :], f"it ends below {reference:.4g} Hz")
        vectors = {count: _vector(frequency[:count]) for count in set(counts)}
        rows = zip(*bodies(binaries), self._options(binaries), counts, strict=True)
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

    def _options(self, binaries: Binaries) -> Any:
        """LAL's dictionary for each row. It is changed in place, since making one is slow."""
        lal, simulation = libraries()
        lower_order = self.name == INSPIRAL and self._pn_order < 3.5
        tidal = binaries.has("lambda1") or binaries.has("lambda2")
        options = lal.CreateDict() if lower_order or tidal else None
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
        if binaries.has("lambda1") or binaries.has("lambda2"):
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

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        (lal, simulation), vector = libraries(), _vector(frequency)
        call, options = simulation.SimInspiralTaylorF2CoreEcc, lal.CreateDict()
        given = np.where(binaries.f_ref > 0, binaries.f_ref, binaries.f_lower)
        orbits = binaries.eccentricity.tolist(), np.where(given > 0, given, frequency[0]).tolist()
        rows = zip(*bodies(binaries), *orbits, self._options(binaries), strict=True)
        strain = np.empty((len(binaries), len(frequency)), complex)
        with printing(0):
            for row, (mass1, mass2, spin1, spin2, eccentricity, f_ref, tides) in enumerate(rows):
                if tides is not None:
                    simulation.SimInspiralSetQuadMonParamsFromLambdas(options := tides)
                simulation.SimInspiralWaveformParamsInsertEccentricityFreq(options, f_ref)
                masses = mass1 / SOLAR_MASS_KG, mass2 / SOLAR_MASS_KG
                series = simulation.SimInspiralTaylorF2AlignedPhasing(
                    *masses, spin1, spin2, options
                )
                orbit = frequency[0], 0, PARSEC_METRES, eccentricity
                arguments = vector, 0, mass1, mass2, *orbit, options, series
                try:
                    strain[row] = call(*arguments).data.data
                except RuntimeError:
                    raise self.failure(binaries[row:], complaint(call, arguments)) from None
        return strain


@cache
def model_named(name: str, pn_order: float = 3.5) -> Model:
    """`pn_order` applies to TaylorF2's phase."""
    kind = EccentricInspiral if name == ECCENTRIC else Inspiral if is_inspiral(name) else LalModel
    return kind(str(name), pn_order)


@cache
def check_model(name: str, source: str = "--approximant") -> None:
    """Refuse a name that LAL cannot make at the frequencies of our choice. `source` gave it."""
    usual = f"{INSPIRAL}, IMRPhenomD or IMRPhenomXAS"
    if ALIASES.get(name, name) not in numbers():
        if name in numbers("TD"):
            raise InputError(
                f"{source} is {name}, which LAL makes in the time domain only. Use a "
                f"frequency-domain model, such as {usual}."
            )
        hint = suggestion(name, numbers()) or f" Try {usual}."
        raise InputError(
            f"{source} is {name!r}, which is no frequency-domain model of LAL's.{hint}"
        )
    if name == ECCENTRIC:
        return
    call, causes = libraries()[1].SimInspiralChooseFDWaveformSequence, []
    number, frequency = numbers()[ALIASES.get(name, name)], _vector(np.array([30.0, 40.0, 50.0]))
    for mass1, mass2, spin1, spin2 in zip(*bodies(TRIED), strict=True):
        binary = mass1, mass2, 0, 0, spin1, 0, 0, spin2
        arguments = 0, *binary, 30.0, PARSEC_METRES, 0, None, number, frequency
        with printing(0), standard_error(), suppress(RuntimeError):
            call(*arguments)
            return
        causes.append(complaint(call, arguments))
    if "ROM" in name or "LAL_DATA_PATH" in causes[0]:
        raise InputError(
            f"{source} is {name}, whose data file LAL cannot find. Get the file from "
            f"lalsuite-waveform-data and set LAL_DATA_PATH to its folder, or use {usual}."
        )
    raise InputError(f"{source} is {name}, which LAL cannot make here: {causes[0]}. Use {usual}.")


def _vector(values: Floats) -> Any:
    vector = libraries()[0].CreateREAL8Vector(len(values))
    vector.data = values
    return vector
