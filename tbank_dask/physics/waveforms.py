"""LAL's frequency-domain models, and how long its waveforms last. LAL loads on first use."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError, RunError, suggestion

INSPIRAL = "TaylorF2"  # the one model that we end ourselves, at ISCO, as PyCBC does
SPINNING_DEFAULT = "IMRPhenomXAS"
ALIASES = {"SPAtmplt": INSPIRAL}  # PyCBC's own fast TaylorF2
SOLAR_MASS_KG = 1.988409870698050731911960804878414216e30
PARSEC_METRES = 3.085677581491367e16
START_ROUNDS = 5  # each gains about two digits


@cache
def libraries() -> tuple[Any, Any]:
    """`lal` and `lalsimulation`."""
    import lal
    import lalsimulation

    lal.swig_redirect_standard_output_error(False)  # in a notebook it would double a call's cost
    return lal, lalsimulation


class Model:
    """One approximant. `pn_order` applies to TaylorF2's phase."""

    def __init__(self, name: str, pn_order: float = 3.5) -> None:
        lal, simulation = libraries()
        self.name = ALIASES.get(name, name)
        self._number = _numbers()[self.name]
        self._call = simulation.SimInspiralChooseFDWaveformSequence
        self._phase_order = (
            round(2 * pn_order) if self.name == INSPIRAL and pn_order < 3.5 else None
        )
        self._plain = self._options(0, 0) if self._phase_order else None
        self._vector = lal.CreateREAL8Vector

    def strain(self, parameters: Floats, frequency: Floats, tides: Floats | None = None) -> Any:
        """h₊ of each row of `parameters` (n, 4) at rising frequencies; `tides` is (n, 2)."""
        nodes = self._vector(len(frequency))
        nodes.data = frequency
        strain = np.empty((len(parameters), len(frequency)), complex)
        call, number, reference, options = self._call, self._number, frequency[0], self._plain
        rows = (parameters * [SOLAR_MASS_KG, SOLAR_MASS_KG, 1, 1]).tolist()
        with _printing(0):
            for row, (mass1, mass2, spin1, spin2) in enumerate(rows):
                if tides is not None:
                    options = self._options(*tides[row])
                bodies = mass1, mass2, 0, 0, spin1, 0, 0, spin2
                arguments = 0, *bodies, reference, PARSEC_METRES, 0, options, number, nodes
                try:
                    strain[row] = call(*arguments)[0].data.data
                except RuntimeError:
                    raise self.failure(parameters[row], _complaint(call, arguments)) from None
        return strain

    def failure(self, binary: Floats, cause: str) -> RunError:
        mass1, mass2, spin1, spin2 = binary
        return RunError(
            f"LAL cannot make {self.name} for masses {mass1:.6g} and {mass2:.6g} with spins "
            f"{spin1:.4g} and {spin2:.4g}: {cause}. Leave that binary out, or choose another model."
        )

    def _options(self, lambda1: float, lambda2: float) -> Any:
        lal, simulation = libraries()
        options = lal.CreateDict()
        if self._phase_order:
            simulation.SimInspiralWaveformParamsInsertPNPhaseOrder(options, self._phase_order)
        if lambda1 or lambda2:
            simulation.SimInspiralWaveformParamsInsertTidalLambda1(options, float(lambda1))
            simulation.SimInspiralWaveformParamsInsertTidalLambda2(options, float(lambda2))
        return options


@cache
def _numbers() -> dict[str, int]:
    simulation = libraries()[1]
    numbers = range(simulation.NumApproximants)
    made = filter(simulation.SimInspiralImplementedFDApproximants, numbers)
    return {simulation.GetStringFromApproximant(number): number for number in made}


@cache
def check_model(name: str, source: str = "--approximant") -> None:
    """Refuse a name that LAL cannot make at the frequencies of our choice. `source` gave it."""
    usual = f"{INSPIRAL}, IMRPhenomD or {SPINNING_DEFAULT}"
    if ALIASES.get(name, name) not in _numbers():
        hint = suggestion(name, _numbers()) or f" Try {usual}."
        raise InputError(
            f"{source} is {name!r}, which is no frequency-domain model of LAL's.{hint}"
        )
    causes = []
    for masses in ([10, 9], [8, 1.4], [1.5, 1.3]):  # some models know one kind of binary only
        try:
            with _standard_error():
                Model(name).strain(np.array([[*masses, 0.0, 0.0]]), np.array([30.0, 40.0, 50.0]))
            return
        except RunError as error:
            causes.append(str(error).partition(": ")[2].rpartition(". Leave")[0])
    if "ROM" in name or "LAL_DATA_PATH" in causes[0]:
        raise InputError(
            f"{source} is {name}, whose data file LAL cannot find. Get the file from "
            f"lalsuite-waveform-data and set LAL_DATA_PATH to its folder, or use {usual}."
        )
    raise InputError(f"{source} is {name}, which LAL cannot make here: {causes[0]}. Use {usual}.")


@contextmanager
def _printing(level: int) -> Iterator[None]:
    """Have LAL print nothing (0), or its errors (1)."""
    lal = libraries()[0]
    before = lal.GetDebugLevel()
    lal.ClobberDebugLevel(level)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(before)


@contextmanager
def _standard_error() -> Iterator[Any]:
    """A file that takes what C code prints meanwhile."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as heard:
        kept = os.dup(2)
        os.dup2(heard.fileno(), 2)
        try:
            yield heard
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _complaint(call: Any, arguments: tuple[Any, ...]) -> str:
    """LAL's exceptions say little. Its reason is the first line that it prints."""
    with _printing(1), _standard_error() as heard:
        try:
            call(*arguments)
        except RuntimeError as error:
            heard.seek(0)
            printed = heard.read().decode(errors="replace").strip().partition("\n")[0]
            return (printed.partition("): ")[2] or printed or str(error)).rstrip(". ")
    return "it failed once, and not again"


def _each(function: Any, frequency: Floats, parameters: Floats) -> Floats:
    columns = (parameters * [SOLAR_MASS_KG, SOLAR_MASS_KG, 1, 1]).T.tolist()
    return np.fromiter(map(function, frequency.tolist(), *columns), float, len(parameters))


def duration_bound(parameters: Floats, frequency: Floats) -> Floats:
    """LAL's upper bound on each inspiral's length from its `frequency`, in seconds."""
    return _each(libraries()[1].SimInspiralChirpTimeBound, frequency, parameters)


def start_frequency(parameters: Floats, f_low: float, max_duration: float | None) -> Floats:
    """The higher of `f_low` and the frequency at which `duration_bound` is `max_duration`."""
    start = np.full(len(parameters), float(f_low))
    if max_duration is None:
        return start
    excess = np.log(duration_bound(parameters, start) / max_duration)
    long = np.flatnonzero(excess > 0)
    excess, slope = excess[long], np.full(len(long), 8 / 3)
    for _ in range(START_ROUNDS):
        start[long] *= np.exp(excess / slope)
        left = np.log(duration_bound(parameters[long], start[long]) / max_duration)
        going = np.abs(left) > 1e-7
        long, excess, slope = long[going], left[going], (slope * (1 - left / excess))[going]
    return start


def contact_frequency(parameters: Floats, tides: Floats) -> Floats:
    """Where two stars touch, in Hz. LAL ends TaylorF2 there if that is under its ISCO."""
    rows = np.column_stack([parameters[:, 0], tides[:, 0], parameters[:, 1], tides[:, 1]]).tolist()
    return np.array([libraries()[1].SimInspiralContactFrequency(*row) for row in rows], float)


def time_to_merger(parameters: Floats, f_low: float) -> Floats:
    """Seconds from `f_low` to the merger, by IMRPhenomXAS whatever the run's model.

    IMRPhenomD's own figure is mostly within 1% of it, but turns negative at high mass ratios.
    """
    duration = libraries()[1].SimIMRPhenomXASDuration
    rows = (parameters * [SOLAR_MASS_KG, SOLAR_MASS_KG, 1, 1]).tolist()
    return np.array([duration(*row, f_low) for row in rows], float)
