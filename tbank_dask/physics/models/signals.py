"""Any of LAL's models as a source of signals: precessing, inclined or eccentric, in any domain."""

import math
import re
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError, suggestion
from tbank_dask.numerics.arrays import Complexes, Floats, power_of_two, wrapped
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.parameters import MODES, ORDERS
from tbank_dask.physics.models.library import (
    PARSEC_METRES,
    SOLAR_MASS_KG,
    complaint,
    libraries,
    printing,
    standard_error,
    vector,
)
from tbank_dask.physics.models.names import (
    ALIASES,
    INSPIRAL,
    WITHOUT_TIDES,
    has_no_reference,
    lal_models,
    number_of,
    precessing_bodies,
)

# Strain is made at this distance and multiplied by this scale, which single precision can hold.
MEGAPARSEC_METRES, SCALE = 1e6 * PARSEC_METRES, 1e21
# As in `SimInspiralFD`, a time-domain signal fades in over this share of its length and these
# cycles, before its start or the frequency of an orbit of this radius, in units of its total mass.
FADING_SHARE, FADING_CYCLES, WIDEST_LATE_ORBIT = 0.1, 3.0, 9.0
OVERSAMPLING = 4  # of the band's end; at 2, higher modes fold into it and cost up to 1% of match
RATE_DOUBLINGS = 3  # some models refuse a rate that does not resolve their ringdown
# These are made at a few frequencies, if the installed LAL then gives the same strain. Others have
# other conventions in that call, and some tidal models write outside their arrays in it.
SPARSE = re.compile(r"IMRPhenom(D|HM|Pv2|XAS|XHM|XP|XPHM|XO4a|XPNR)")
# LAL's two calls count as the same within this; its multibanding alone parts them by 1e-3.
SAME_STRAIN = 3e-3
# Precession's angles divide by the difference of the masses, and some models fail or jump where it
# is 0. So masses are parted by this share, which moves the chirp mass only by its square.
LEAST_MASS_GAP = 1e-6
HIGHEST_PHASE_ORDER = 7  # files ask for the best phase by this, or by 8, which few models take
CRASHING = ("PhenSpinTaylor", "PhenSpinTaylorRD", "SpinTaylorT4Fourier", "SpinTaylorT5Fourier")
UNUSABLE = {
    **dict.fromkeys(CRASHING, "it crashes the process that calls it"),
    "TaylorF2NLTides": "it needs the parameters of its nonlinear tides, which tbank does not take",
    "NR_hdf5": "it needs a simulation's file for each binary, which tbank does not take",
}
NEVER_CIRCULAR = "EccentricTD"  # on a circular orbit it never returns
NEVER_ALIGNED = ("SpinTaylorF2", "SpinDominatedWf")  # they give nothing without a tilted spin
USUAL = "IMRPhenomXPHM, IMRPhenomXAS or TaylorF2"


class Unmade(Exception):
    """LAL cannot make this signal. The message is the cause."""


class Signal(NamedTuple):
    """One binary, seen by a detector whose response is `plus` h₊ + `cross` h×."""

    mass1: float
    mass2: float
    start: float
    f_ref: float
    spins: tuple[float, ...] = (0.0,) * 6  # x, y and z of each body
    tides: tuple[float, ...] = (0.0, 0.0)
    eccentricity: float = 0.0
    inclination: float = 0.0
    coa_phase: float = 0.0
    plus: float = 1.0
    cross: float = 0.0
    long_asc_nodes: float = 0.0
    mean_per_ano: float = 0.0
    orders: tuple[float, ...] = (-1,) * len(ORDERS)
    mode_bits: float = 0.0

    @property
    def bodies(self) -> tuple[float, ...]:
        mass1, mass2 = parted(self.mass1, self.mass2)
        return mass1 * SOLAR_MASS_KG, mass2 * SOLAR_MASS_KG, *self.spins

    @property
    def evolves(self) -> bool:
        """Whether its spins or its eccentricity depend on the frequency."""
        return bool(self.eccentricity or any(self.spins[:2]) or any(self.spins[3:5]))


def parted(mass1: Any, mass2: Any) -> tuple[Any, Any]:
    """The masses, or a hair apart where they are equal."""
    half = LEAST_MASS_GAP * (mass1 + mass2) / 4
    shift = (abs(mass1 - mass2) < half) * half * (2 * (mass1 >= mass2) - 1)
    return mass1 + shift, mass2 - shift


# The masses, start and tides with which a model is tried, since some know one kind of binary only.
_BLACK_HOLES = (35.0, 20.0, 24.0, (0.0, 0.0)), (120.0, 1.4, 24.0, (0.0, 0.0))
_STARS = (1.5, 1.3, 192.0, (200.0, 300.0)), (8.0, 1.4, 96.0, (0.0, 300.0))
_PROBE_RATE, _PROBE_SAMPLES = 2048.0, 256


class SignalModel:
    """One approximant. Strain is `SCALE` times that at 1 Mpc. `pn_order` applies to TaylorF2."""

    def __init__(self, name: str, pn_order: float = 3.5) -> None:
        self.name, self._number = name, number_of(name)
        self._lal, self._simulation = libraries()
        self._phase_order = round(2 * pn_order) if ALIASES.get(name, name) == INSPIRAL else -1
        self.in_time = not self._simulation.SimInspiralImplementedFDApproximants(self._number)

    def series(self, signal: Signal, rate: float, samples: int, count: int) -> Complexes:
        """The strain at the first `count` multiples of `rate / samples` Hz; 0 below its start."""
        if self.name == NEVER_CIRCULAR and not signal.eccentricity:
            raise Unmade(f"{self.name} needs an eccentricity above 0")
        first, step = signal.start, rate / samples
        if signal.evolves and has_no_reference(self.name):
            first = signal.f_ref
        elif signal.evolves or self.in_time:  # some cannot go back from their start to f_ref
            first = min(first, signal.f_ref)
        if self.in_time:
            strain = self._transformed(signal._replace(start=first), rate, samples, count)
        else:
            # With no end given, a model keeps its own. Some would take a given one as theirs.
            band = step, first, 0.0, signal.f_ref
            plus, cross = self._call("SimInspiralChooseFDWaveform", signal, band)
            strain = _response(signal, plus, cross, count)
        strain[: int(signal.start / step)] = 0
        return np.pad(strain, (0, count - len(strain)))

    def at(self, signal: Signal, frequency: Floats) -> Complexes:
        """The strain at rising frequencies, for a model that `takes_any_frequencies`."""
        if any(signal.tides) or signal.long_asc_nodes or signal.mode_bits:
            raise Unmade("LAL's call for chosen frequencies does not take all its parameters")
        view = signal.f_ref, MEGAPARSEC_METRES, signal.inclination
        arguments = signal.coa_phase, *signal.bodies, *view, self._options(signal), self._number
        call = self._simulation.SimInspiralChooseFDWaveformSequence
        plus, cross = _checked(call, (*arguments, vector(frequency)))
        return _response(signal, plus, cross, len(frequency))

    def left_out(self, signal: Signal) -> str:
        """What the signal has that LAL would drop without a word, if anything."""
        if signal.eccentricity and not self.takes_eccentricity:
            return "eccentricity"
        if any(signal.tides) and not self.takes_tides:
            return "tides"
        return "spin" if any(signal.spins) and not self.takes_spin else ""

    def heeds(self, **changes: Any) -> bool:
        """Whether these fields of a `Signal` change an ordinary binary's strain at all."""
        signal, strain = self._trial
        with standard_error(), suppress(Unmade):
            return not np.array_equal(strain, self._probe(signal._replace(**changes)))
        return False

    @cached_property
    def takes_any_frequencies(self) -> bool:
        """Whether `at` gives what `series` does."""
        if not SPARSE.fullmatch(self.name):
            return False
        across = 0.3 * (precessing_bodies(self.name) == 2)
        signal = self._trial[0]._replace(spins=(across, -across, 0.3, 0.0, across, -0.2))
        step = _PROBE_RATE / _PROBE_SAMPLES
        numbers = np.arange(math.ceil(signal.start / step), _PROBE_SAMPLES // 2)
        try:
            series, strain = self._probe(signal)[numbers], self.at(signal, step * numbers)
        except Unmade:
            return False
        return _same(series, strain * np.exp(1j * np.angle(np.vdot(strain, series))))

    @cached_property
    def takes_eccentricity(self) -> bool:
        """Both orbits are eccentric, since a circular one may be started in another way."""
        with standard_error(), suppress(Unmade):
            one, other = (self._probe(self._trial[0]._replace(eccentricity=e)) for e in (0.1, 0.2))
            return not np.array_equal(one, other)
        return False

    @cached_property
    def takes_spin(self) -> bool:
        return precessing_bodies(self.name) > 0 or self.heeds(spins=(0.0, 0.0, 0.1, 0.0, 0.0, 0.0))

    @cached_property
    def takes_tides(self) -> bool:
        heavier, lighter = self._trial[0].tides
        return self.heeds(tides=(heavier, lighter + 600))

    @cached_property
    def has_harmonics(self) -> bool:
        """Whether a quarter of an orbit does more than change the strain's sign."""
        signal, strain = self._trial
        with suppress(Unmade):
            if self.takes_eccentricity:
                strain = self._probe(signal := signal._replace(eccentricity=0.1))
            later = self._probe(signal._replace(coa_phase=signal.coa_phase + np.pi / 2))
            return not _same(strain, -later)
        return True

    def trouble(self) -> str:
        """Why LAL makes none of a few ordinary binaries, or nothing if it makes one."""
        try:
            self._trial  # noqa: B018
        except Unmade as cause:
            return str(cause)
        return ""

    @cached_property
    def _trial(self) -> tuple[Signal, Complexes]:
        """The first ordinary binary that LAL makes, and its strain."""
        if self.name in UNUSABLE:
            raise Unmade(UNUSABLE[self.name])
        view: dict[str, Any] = {"inclination": 1.0, "coa_phase": 0.7, "plus": 0.6, "cross": 0.5}
        view["eccentricity"] = 0.05 * (self.name == NEVER_CIRCULAR)
        if self.name in NEVER_ALIGNED:
            view["spins"] = 0.5, 0.0, 0.5, 0.0, 0.0, 0.0
        causes = []
        for_stars = "Tid" in self.name or "NSBH" in self.name
        for mass1, mass2, start, tides in _STARS if for_stars else _BLACK_HOLES + _STARS:
            signal = Signal(mass1, mass2, start, 1.25 * start, tides=tides, **view)
            try:
                with standard_error():
                    return signal, self._probe(signal)
            except Unmade as cause:
                causes.append(str(cause))
        raise Unmade(next(filter(_names_a_file, causes), causes[0]))

    def _probe(self, signal: Signal) -> Complexes:
        return self.series(signal, _PROBE_RATE, _PROBE_SAMPLES, _PROBE_SAMPLES // 2)

    def _transformed(self, signal: Signal, rate: float, samples: int, count: int) -> Complexes:
        """Conditioned as by `SimInspiralFD`, which itself would cut a long signal to `samples`."""
        simulation, faster = self._simulation, power_of_two(OVERSAMPLING * (count - 1) / samples)
        if signal.evolves and has_no_reference(self.name):  # earlier, it would be another binary
            plus, cross = self._in_time(signal, faster * rate, signal.start)
            for each in plus, cross:
                simulation.SimInspiralREAL8WaveTaper(each.data, simulation.SIM_INSPIRAL_TAPER_START)
        else:
            mass1, mass2, _, _, spin1, _, _, spin2 = signal.bodies
            isco = float(isco_frequency(np.array(signal.mass1 + signal.mass2)))
            start = min(signal.start, isco * (6 / WIDEST_LATE_ORBIT) ** 1.5)
            chirp = simulation.SimInspiralChirpTimeBound(start, mass1, mass2, spin1, spin2)
            fading = FADING_SHARE * chirp + FADING_CYCLES / start
            final_spin = simulation.SimInspiralFinalBlackHoleSpinBound(spin1, spin2)
            length = fading + chirp + simulation.SimInspiralMergeTimeBound(mass1, mass2)
            length += simulation.SimInspiralRingdownTimeBound(mass1 + mass2, final_spin)
            early = simulation.SimInspiralChirpStartFrequencyBound(length, mass1, mass2)
            plus, cross = self._in_time(signal, faster * rate, early)
            simulation.SimInspiralTDConditionStage1(plus, cross, fading, signal.start)
            simulation.SimInspiralTDConditionStage2(plus, cross, start, isco)
        series = _response(signal, plus, cross, plus.data.length)
        strain = (
            plus.deltaT * np.fft.rfft(wrapped(series, round(samples / rate / plus.deltaT)))[:count]
        )
        cycles = float(plus.epoch) * rate / samples * np.arange(len(strain))
        return np.asarray(strain * np.exp(-2j * np.pi * cycles))

    def _in_time(self, signal: Signal, rate: float, start: float) -> Any:
        for doubling in range(RATE_DOUBLINGS):
            with suppress(Unmade):
                band = 1 / (rate * 2**doubling), start, signal.f_ref
                return self._call("SimInspiralChooseTDWaveform", signal, band)
        band = 1 / (rate * 2**RATE_DOUBLINGS), start, signal.f_ref
        return self._call("SimInspiralChooseTDWaveform", signal, band)

    def _call(self, function: str, signal: Signal, band: tuple[float, ...]) -> Any:
        view = MEGAPARSEC_METRES, signal.inclination, signal.coa_phase
        orbit = signal.long_asc_nodes, signal.eccentricity, signal.mean_per_ano
        arguments = *signal.bodies, *view, *orbit, *band, self._options(signal), self._number
        return _checked(getattr(self._simulation, function), arguments)

    def _options(self, signal: Signal) -> Any:
        simulation, options = self._simulation, self._lal.CreateDict()

        def insert(name: str, value: Any) -> None:
            getattr(simulation, f"SimInspiralWaveformParamsInsert{name}")(options, value)

        phase, *others = signal.orders
        phase = self._phase_order if phase < 0 else phase
        orders = -1 if phase >= HIGHEST_PHASE_ORDER else phase, *others
        for each, order in zip(ORDERS, orders, strict=True):
            if order >= 0:
                insert(f"PN{each.name.title().replace('_', '')}", int(order))
        if any(signal.tides) and self.name != WITHOUT_TIDES:
            insert("TidalLambda1", signal.tides[0])
            insert("TidalLambda2", signal.tides[1])
        if signal.mode_bits:
            modes = simulation.SimInspiralCreateModeArray()
            for bit, mode in enumerate(MODES):
                if int(signal.mode_bits) >> bit & 1:
                    simulation.SimInspiralModeArrayActivateMode(modes, *mode)
            insert("ModeArray", modes)
        return options


signal_model = cache(SignalModel)


@cache
def check_signal_model(name: str, source: str = "--signal-approximant", usual: str = USUAL) -> None:
    """Refuse a name that LAL can make in neither domain here. `source` gave it."""
    if name not in lal_models():
        hint = suggestion(name, lal_models()) or f" Try {usual}."
        raise InputError(f"{source} is {name!r}, which is no model of LAL's.{hint}")
    cause = signal_model(name).trouble()
    if cause and (
        _names_a_file(cause) or any(part in name for part in ("ROM", "Sur", "surrogate"))
    ):
        raise InputError(
            f"{source} is {name}, whose data file LAL cannot find. Get the file from "
            f"lalsuite-waveform-data and set LAL_DATA_PATH to its folder, or use {usual}."
        )
    if cause:
        raise InputError(f"{source} is {name}, which LAL cannot make here: {cause}. Use {usual}.")


def _same(one: Complexes, other: Complexes) -> bool:
    return bool(np.linalg.norm(one - other) < SAME_STRAIN * np.linalg.norm(one))


def _names_a_file(cause: str) -> bool:
    return "LAL_DATA_PATH" in cause


def _checked(call: Any, arguments: tuple[Any, ...]) -> Any:
    with printing(0):
        try:
            plus, cross = call(*arguments)
        except RuntimeError:
            raise Unmade(complaint(call, arguments)) from None
    if plus is None or plus.data is None:
        raise Unmade("LAL returned no strain")
    return plus, cross


def _response(signal: Signal, plus: Any, cross: Any, count: int) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):
        strain = SCALE * signal.plus * plus.data.data[:count]
        strain += SCALE * signal.cross * cross.data.data[:count]
    if not np.isfinite(strain).all():
        raise Unmade("its strain is not finite")
    return strain
