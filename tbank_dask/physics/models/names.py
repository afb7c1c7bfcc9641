"""LAL's models by name, and what its own tables say of each."""

from contextlib import suppress
from functools import cache

from tbank_dask.physics.models.library import libraries, printing

INSPIRAL, ECCENTRIC = "TaylorF2", "TaylorF2Ecc"
PRECESSING = "IMRPhenomXP"  # the default with a filter, and the model of every harmonic
# PyCBC's own kinds of TaylorF2: a fast one, which takes no tides, and one that is shifted in time.
WITHOUT_TIDES = "SPAtmplt"
ALIASES = {WITHOUT_TIDES: INSPIRAL, "PreTaylorF2": INSPIRAL}
INSPIRALS = (INSPIRAL, ECCENTRIC, "TaylorF2RedSpin", "TaylorF2RedSpinTidal")


def is_inspiral(name: str | None) -> bool:
    """Whether a model ends at ISCO."""
    return ALIASES.get(name or "", name) in INSPIRALS


def lal_models() -> list[str]:
    """In either domain."""
    return [*ALIASES, *numbers(), *numbers("TD")]


@cache
def numbers(domain: str = "FD") -> dict[str, int]:
    """LAL's number for each model that it makes in this domain."""
    simulation = libraries()[1]
    is_made = getattr(simulation, f"SimInspiralImplemented{domain}Approximants")
    made = filter(is_made, range(simulation.NumApproximants))
    return {simulation.GetStringFromApproximant(number): number for number in made}


def number_of(name: str) -> int:
    return (numbers("TD") | numbers())[ALIASES.get(name, name)]


@cache
def precessing_bodies(name: str) -> int:
    """How many bodies, heavier first, may have a spin that leaves the orbit's axis."""
    simulation = libraries()[1]
    bodies = {simulation.SIM_INSPIRAL_PRECESSINGSPIN: 2, simulation.SIM_INSPIRAL_SINGLESPIN: 1}
    with printing(0), suppress(RuntimeError):
        return bodies.get(simulation.SimInspiralGetSpinSupportFromApproximant(number_of(name)), 0)
    return 0


@cache
def has_no_reference(name: str) -> bool:
    """Whether LAL takes its spins or its eccentricity at the waveform's start, whatever `f_ref`."""
    simulation = libraries()[1]
    with printing(0), suppress(RuntimeError):
        taken_at = simulation.SimInspiralGetSpinFreqFromApproximant(number_of(name))
        if taken_at == simulation.SIM_INSPIRAL_SPINS_FLOW:
            return True
    return name in ("EccentricFD", "EccentricTD", "SpinDominatedWf")
