"""Hypothesis strategies for mass limits and for whole runs, and the limits as plain arithmetic."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def quantities(mass1, mass2):
    total = mass1 + mass2
    eta = mass1 * mass2 / total**2
    return {
        "mass1": mass1,
        "mass2": mass2,
        "total_mass": total,
        "chirp_mass": total * eta**0.6,
        "eta": eta,
        "mass_ratio": mass1 / mass2,
    }


def admitted(limits, mass1, mass2, slack=0.0):
    values = quantities(mass1, mass2)
    inside = mass1 >= mass2
    for key, limit in limits.items():
        bound, name = key.split("_", 1)
        value = values.get(name, mass1 if bound == "max" else mass2)
        inside &= value <= limit * (1 + slack) if bound == "max" else value >= limit * (1 - slack)
    return inside


@st.composite
def mass_limits(draw):
    """Any mix of cuts round one binary, so never empty. Some of them pass right through it."""
    mass2 = draw(st.sampled_from([0.6, 1.4, 3.0, 6.0, 12.0]))
    mass1 = mass2 * draw(st.sampled_from([1.0, 1.3, 2.0, 3.5]))
    factors = st.sampled_from([1.5, 1.15, 1.02, 1.0, 2.0])
    limits = {"min_mass": mass2 / draw(factors), "max_mass": mass1 * draw(factors)}
    values = quantities(mass1, mass2)
    keys = [f"{bound}_{name}" for name in values for bound in ("min", "max")]
    keys.remove("min_mass_ratio")
    for key in draw(st.lists(st.sampled_from(keys), max_size=4, unique=True)):
        value = values[key[4:]] * draw(factors) ** (1 if key.startswith("max") else -1)
        limits[key] = float(np.minimum(value, 0.25)) if key.endswith("eta") else value
    return limits


waveforms = st.fixed_dictionaries(
    {
        "f_low": st.sampled_from([40, 15, 25, 90]),
        "f_upper": st.sampled_from([1024, 120, 400, 2048]),
        "pn_order": st.sampled_from([3.5, 2, 2.5, 3]),
        "cutoff": st.sampled_from(["fixed", "isco"]),
        "min_match": st.sampled_from([0.97, 0.9, 0.95, 0.99]),
    }
)
