"""A part of a region takes no more templates than the whole, or few more; and none twice."""

from dataclasses import replace

import numpy as np
from drawn_runs import seeded
from hypothesis import example, given
from hypothesis import strategies as st

import tbank_dask
from tbank_dask import Settings

BAND = {"psd_model": "aLIGO", "f_low": 20, "f_upper": 1024, "signals": 200}
PARTS = {
    "no spin": lambda whole: {"max_bh_spin_mag": None},
    "one spin": lambda whole: {"min_spin2z": 0, "max_spin2z": 0},
    "equal masses": lambda whole: {"max_mass_ratio": 1},
    "one light mass": lambda whole: {"max_mass2": whole.min_mass},
}


@seeded(4)
@given(
    st.sampled_from(["IMRPhenomD", "IMRPhenomXAS"]),
    st.integers(20, 60),
    st.sampled_from([1.5, 2, 3]),
    st.sampled_from([0.01, 0.2]),
    st.sampled_from(list(PARTS)),
)
@example("IMRPhenomD", 20, 2, 0.01, "no spin")
@example("IMRPhenomXAS", 30, 2, 0.01, "no spin")
def test_a_part_of_a_region_takes_few_more_templates_at_most(model, lightest, span, spin, part):
    masses = {"min_mass": lightest, "max_mass": lightest * span}
    settings = Settings(**BAND, **masses, approximant=model, max_bh_spin_mag=spin)
    whole, own = map(tbank_dask.build, (settings, replace(settings, **PARTS[part](settings))))
    assert len(own) <= 1.15 * len(whole) + 2


@seeded(3)
@given(st.floats(1.2, 1.6), st.sampled_from([0.05, 0.1]))
@example(1.39, 0.15)
def test_no_bank_holds_a_template_twice(mass, eccentricity):
    masses = {"min_mass": mass, "max_mass": mass + 0.001, "max_ns_spin_mag": 0.05}
    band = {**BAND, "f_low": 27, "f_ref": 20}
    templates = tbank_dask.build(
        Settings(**band, **masses, max_eccentricity=eccentricity)
    ).templates
    rows = np.column_stack([templates.binaries.parameters, templates.eccentricity])
    assert len(np.unique(rows, axis=0)) == len(rows)
