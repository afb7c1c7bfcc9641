"""The names of LAL's models."""

from functools import cache

from tbank_dask.physics.models.library import libraries

INSPIRAL, ECCENTRIC = "TaylorF2", "TaylorF2Ecc"  # the models that we end at ISCO, as PyCBC does
ALIASES = {"SPAtmplt": INSPIRAL}  # PyCBC's own fast TaylorF2


def is_inspiral(name: str | None) -> bool:
    """Whether a model ends at ISCO."""
    return ALIASES.get(name or "", name) in (INSPIRAL, ECCENTRIC)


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
