"""A run's region and waveforms in words, from its settings as JSON has them."""

from collections.abc import Mapping
from typing import Any

from tbank_dask.physics.models.names import ALIASES, INSPIRAL
from tbank_dask.physics.region.boxes import spin_range
from tbank_dask.report.wording.phrases import Rows, labelled

# Each quantity, under the name that its limits have after min_ and max_.
MASSES = {
    "mass": "masses",
    "mass1": "heavier mass",
    "mass2": "lighter mass",
    "total_mass": "total mass",
    "chirp_mass": "chirp mass",
    "mass_ratio": "mass ratio",
    "eta": "symmetric mass ratio",
}
SPIN_SIZES = {"bh_spin_mag": "black holes' spins", "ns_spin_mag": "neutron stars' spins"}
TIDES = {
    "lambda": "neutron stars' tidal deformability",
    "lambda1": "heavier body's tidal deformability",
    "lambda2": "lighter body's tidal deformability",
}
BODIES = {1: "heavier", 2: "lighter"}


def describe_masses(settings: Mapping[str, Any]) -> str:
    return ", ".join(_limits(settings, MASSES))


def region_rows(settings: Mapping[str, Any]) -> Rows:
    """A line for the masses, and one for each other kind of limit."""
    lines = [describe_masses(settings), *map(", ".join, (_spins(settings), _further(settings)))]
    if "min_duration" in settings:
        lines.append(f"only binaries that last at least {settings['min_duration']:g} s")
    if "constraint" in settings:
        lines.append(f"only where {settings['constraint']}")
    return labelled("Region", list(filter(None, lines)))


def waveform_rows(settings: Mapping[str, Any], models: list[str]) -> Rows:
    """With no `models`, the waveforms are the paper's own."""
    band, order = f"{settings['f_low']:g} to {settings['f_upper']:g} Hz", settings["pn_order"]
    if not models:
        return [("Waveform", f"TaylorF2, {order:g}PN, {band}, {settings['cutoff']} cutoff")]
    names = (
        f"{name} ({order:g}PN, to ISCO)" if ALIASES.get(name, name) == INSPIRAL else name
        for name in models
    )
    longest = f", at most {settings['max_duration']:g} s" if "max_duration" in settings else ""
    kept = (
        f", keeping {settings['optimize_flow']:g} of the range"
        if "optimize_flow" in settings
        else ""
    )
    return [("Waveform", f"{' and '.join(names)}, {band}{longest}{kept}")]


def _spins(settings: Mapping[str, Any]) -> list[str]:
    found = _limits(settings, SPIN_SIZES)
    for body, which in BODIES.items():
        own = {key: settings[key] for key in settings if key.endswith(f"_spin{body}z")}
        if own:
            found.append(f"{which} body's spin {_span(*spin_range(own, body, black_hole=True))}")
    if "ns_bh_boundary_mass" in settings:
        found.append(f"black holes from a mass of {settings['ns_bh_boundary_mass']:g}")
    found += ["pointing every way"] * ("filter" in settings)
    return found + ["both spins equal"] * ("equal_spins" in settings)


def _further(settings: Mapping[str, Any]) -> list[str]:
    at = f" at {settings['f_ref']:g} Hz" if "f_ref" in settings else ""
    own = settings.get("own_model", {}).get("limits", {})
    return [
        *_limits(settings, TIDES),
        *(each + at for each in _limits(settings, {"eccentricity": "eccentricity"})),
        *(f"{name} {_span(*ends)}" for name, ends in own.items()),
    ]


def _limits(settings: Mapping[str, Any], names: Mapping[str, str]) -> list[str]:
    ends = {name: (settings.get(f"min_{k}"), settings.get(f"max_{k}")) for k, name in names.items()}
    return [f"{name} {_span(*pair)}" for name, pair in ends.items() if pair != (None, None)]


def _span(low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return f"up to {high:g}" if low is None else f"from {low:g}"
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
