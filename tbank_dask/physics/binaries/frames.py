"""A table of binaries as plain columns, with what follows from them, for pandas and Astropy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.durations import template_durations
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.parameters import DECLARED
from tbank_dask.physics.binaries.spins import effective_spin, precessing_spin
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.conditions import is_rule, parse_rule
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.names import INSPIRAL

OF_THE_PLACER = ("ellipse", "stage", "line")
UNITS = {
    **{name: each.units for name, each in DECLARED.items() if each.units != "1"},
    "mchirp": "solMass",
    **dict.fromkeys(("duration", "tau0", "tau3"), "s"),
}


def plain_columns(table: Binaries, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Less those that hold only their default. `settings` decide what a row leaves open."""
    flat = {k: np.atleast_1d(v) for k, v in table.columns.items() if k not in OF_THE_PLACER}
    table = type(table)(columns=flat)
    columns = {name: table.column(name) for name in PARAMETERS}
    columns |= {"mchirp": chirp_mass_and_eta(table.mass1, table.mass2)[0]}
    columns |= {"chi_eff": effective_spin(table)}
    columns |= {"chi_p": chi_p} if (chi_p := precessing_spin(table)).any() else {}
    columns |= {"duration": _durations(table, settings)}
    given = {
        name: values
        for name, values in flat.items()
        if name in table.further or table.has(name) or not len(table)
    }
    return {name: np.array(values) for name, values in (columns | given).items()}


def _durations(table: Binaries, settings: Mapping[str, Any]) -> Floats:
    """As an export's `template_duration`; NaN where nothing says where a row starts."""
    f_low, longest = float(settings.get("f_low", 0)), settings.get("max_duration")
    start = start_frequency(table, f_low, longest and float(longest)) if f_low else 0.0
    start, seconds = np.where(table.f_lower > 0, table.f_lower, start), np.full(len(table), np.nan)
    if not (known := start > 0).any():
        return seconds
    spins = table.has("spin1z") or table.has("spin2z")
    usual: Any = settings.get("approximant") or (MERGER if spins else INSPIRAL)
    if is_rule(usual):
        rule = parse_rule(usual, "The approximant")
        usual = np.array(rule.values)[rule.index(table, f_low)]
    names = np.where(table.approximant == "", usual, table.approximant)
    end, order = float(settings.get("f_upper", np.inf)), float(settings.get("pn_order", 3.5))
    seconds[known] = template_durations(table[known], start[known], names[known], end, order)
    return seconds
