"""Any of LAL's models as a source of signals, made and conditioned as `pycbc_banksim` does."""

import math
import re
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from tbank_dask.arrays import Complexes, Floats, power_of_two, wrapped
from tbank_dask.errors import InputError, suggestion
from tbank_dask.physics.models.library import (
    PARSEC_METRES,
    SOLAR_MASS_KG,
    complaint,
    libraries,
    printing,
    standard_error,
)
from tbank_dask.physics.models.names import ALIASES, INSPIRAL

# Strain is made at this distance and multiplied by this scale, which single precision can hold.
MEGAPARSEC_METRES, SCALE = 1e6 * PARSEC_METRES, 1e21
# PyCBC starts these time-domain models early and tapers them. It takes the others as they come.
TAPERED = ("SEOBNRv4", "SEOBNRv4P", "SpinTaylorT5")
EARLY_START = 1.5 ** (-3 / 8)  # of the start frequency: half as long again
TAPER_SHARE = 0.8  # of the time so added
RATE_DOUBLINGS = 4  # some models refuse a rate that does not resolve their ringdown
# These are made at a few frequencies, if the installed LAL then gives the same strain. Others have
# other conventions in that call, and some tidal models write outside their arrays in it.
SPARSE = re.compile(r"IMRPhenom(D|HM|Pv2|XAS|XHM|XP|XPHM|XO4a|XPNR)")
# LAL's two calls count as the same within this; its multibanding alone parts them by 1e-3.
SAME_STRAIN = 3e-3
CRASHING = ("PhenSpinTaylor", "PhenSpinTaylorRD", "SpinTaylorT4Fourier", "SpinTaylorT5Fourier")
NEVER_CIRCULAR = "EccentricTD"  # on a circular orbit it never returns
USUAL = "IMRPhenomXPHM, IMRPhenomXAS or TaylorF2"


class Unmade(Exception):
    """LAL cannot make this signal, or makes it wrongly. The message is the cause."""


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

    @property
    def bodies(self) -> tuple[float, ...]:
        return self.mass1 * SOLAR_MASS_KG, self.mass2 * SOLAR_MASS_KG, *self.spins


# The masses, start and tides with which a model is tried, since some know one kind of binary only.
_BLACK_HOLES = (35.0, 20.0, 24.0, (0.0, 0.0)), (120.0, 1.4, 24.0, (0.0, 0.0))
_STARS = (1.5, 1.3, 192.0, (200.0, 300.0)), (8.0, 1.4, 96.0, (0.0, 300.0))
_PROBE_RATE, _PROBE_SAMPLES = 2048.0, 256


class SignalModel:
    """One approximant. Strain is `SCALE` times that at 1 Mpc. `pn_order` applies to TaylorF2."""

    def __init__(self, name: str, pn_order: float = 3.5) -> None:
        self.name = ALIASES.get(name, name)
        self._lal, self._simulation = libraries()
        self._number = _numbers()[self.name]
        self._phase_order = round(2 * pn_order) if self.name == INSPIRAL and pn_order < 3.5 else 0
        self.in_time = not self._simulation.SimInspiralImplementedFDApproximants(self._number)

    def series(self, signal: Signal, rate: float, samples: int, count: int) -> Complexes:
        """The strain at the first `count` multiples of `rate / samples` Hz, from 0."""
        if self.name == NEVER_CIRCULAR and not signal.eccentricity:
            raise Unmade(f"{self.name} needs an eccentricity above 0")
        if self.in_time:
            strain = self._transformed(signal, rate, samples, count)
        else:
            # With no end given, a model keeps its own. Some would take a given one as theirs.
            band = rate / samples, signal.start, 0.0, signal.f_ref
            plus, cross = self._call("SimInspiralChooseFDWaveform", signal, band)
            strain = _response(signal, plus, cross, count)
        return np.pad(strain, (0, count - len(strain)))

    def at(self, signal: Signal, frequency: Floats) -> Complexes:
        """The strain at rising frequencies, for a model that `takes_any_frequencies`."""
        nodes = self._lal.CreateREAL8Vector(len(frequency))
        nodes.data = frequency
        view = signal.f_ref, MEGAPARSEC_METRES, signal.inclination
        arguments = signal.coa_phase, *signal.bodies, *view, self._options(signal), self._number
        call = self._simulation.SimInspiralChooseFDWaveformSequence
        plus, cross = _checked(call, (*arguments, nodes))
        return _response(signal, plus, cross, len(frequency))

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
        """Most models drop it without a word."""
        signal, strain = self._trial
        with suppress(Unmade):
            return not np.array_equal(strain, self._probe(signal._replace(eccentricity=0.1)))
        return False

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

    @property
    def spin_support(self) -> int:
        with printing(0), suppress(RuntimeError):
            return int(self._simulation.SimInspiralGetSpinSupportFromApproximant(self._number))
        return int(self._simulation.SIM_INSPIRAL_CASEBYCASE_SPINSUPPORT)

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
        if self.name in CRASHING:
            raise Unmade("it crashes the process that calls it")
        view: dict[str, Any] = {"inclination": 1.0, "coa_phase": 0.7, "plus": 0.6, "cross": 0.5}
        view["eccentricity"] = 0.05 * (self.name == NEVER_CIRCULAR)
        causes = []
        for mass1, mass2, start, tides in _STARS if "Tid" in self.name else _BLACK_HOLES + _STARS:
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
        """Time is counted from the first sample, or for a tapered model from the merger."""
        tapered, faster = self.name in TAPERED, power_of_two(2 * (count - 1) / samples)
        start = signal.start * (EARLY_START if tapered else 1)
        for doubling in range(RATE_DOUBLINGS + 1):
            try:
                band = 1 / (faster * rate), start, signal.f_ref
                plus, cross = self._call("SimInspiralChooseTDWaveform", signal, band)
                break
            except Unmade:
                if doubling == RATE_DOUBLINGS:
                    raise
                faster *= 2
        series, epoch = _response(signal, plus, cross, plus.data.length), float(plus.epoch)
        if tapered:
            added = -epoch / plus.deltaT * (1 - EARLY_START ** (8 / 3))
            rising = min(max(int(TAPER_SHARE * added), 1), len(series))
            series[:rising] *= np.sin(np.pi / 2 * np.arange(rising) / rising) ** 2
        strain = plus.deltaT * scipy.fft.rfft(wrapped(series, faster * samples))[:count]
        if tapered:
            strain *= np.exp(-2j * np.pi * epoch * rate / samples * np.arange(len(strain)))
        return strain

    def _call(self, function: str, signal: Signal, band: tuple[float, ...]) -> Any:
        view = MEGAPARSEC_METRES, signal.inclination, signal.coa_phase
        orbit = 0.0, signal.eccentricity, 0.0
        arguments = *signal.bodies, *view, *orbit, *band, self._options(signal), self._number
        return _checked(getattr(self._simulation, function), arguments)

    def _options(self, signal: Signal) -> Any:
        simulation, options = self._simulation, self._lal.CreateDict()
        if self._phase_order:
            simulation.SimInspiralWaveformParamsInsertPNPhaseOrder(options, self._phase_order)
        if any(signal.tides):
            simulation.SimInspiralWaveformParamsInsertTidalLambda1(options, signal.tides[0])
            simulation.SimInspiralWaveformParamsInsertTidalLambda2(options, signal.tides[1])
        return options


signal_model = cache(SignalModel)


@cache
def check_signal_model(name: str, source: str = "--signal-approximant") -> None:
    """Refuse a name that LAL can make in neither domain here. `source` gave it."""
    if ALIASES.get(name, name) not in _numbers():
        hint = suggestion(name, _numbers()) or f" Try {USUAL}."
        raise InputError(f"{source} is {name!r}, which is no model of LAL's.{hint}")
    cause = signal_model(name).trouble()
    if cause and (
        _names_a_file(cause) or any(part in name for part in ("ROM", "Sur", "surrogate"))
    ):
        raise InputError(
            f"{source} is {name}, whose data file LAL cannot find. Get the file from "
            f"lalsuite-waveform-data and set LAL_DATA_PATH to its folder, or use {USUAL}."
        )
    if cause:
        raise InputError(f"{source} is {name}, which LAL cannot make here: {cause}. Use {USUAL}.")


def precessing_bodies(name: str) -> int:
    """How many bodies, heavier first, may have a spin that leaves the orbit's axis."""
    simulation = libraries()[1]
    bodies = {simulation.SIM_INSPIRAL_PRECESSINGSPIN: 2, simulation.SIM_INSPIRAL_SINGLESPIN: 1}
    return bodies.get(signal_model(name).spin_support, 0)


@cache
def _numbers() -> dict[str, int]:
    simulation = libraries()[1]
    return {
        simulation.GetStringFromApproximant(number): number
        for number in range(simulation.NumApproximants)
        if simulation.SimInspiralImplementedFDApproximants(number)
        or simulation.SimInspiralImplementedTDApproximants(number)
    }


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
