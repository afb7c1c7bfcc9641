"""A search's own cut at --min-duration drops no template, and older stores keep their region."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from pycbc.waveform import get_waveform_filter_length_in_time

from tbank_dask import Settings, build, export, open_bank, verify
from tbank_dask.io.store.versions import Store
from tbank_dask.physics.binaries.table import PARAMETERS
from tbank_dask.run.inputs.defaults import following

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = Path(__file__).parents[1] / "data"
RUN = {"psd_model": "aLIGOMidLowSensitivityP1200087", "f_low": 15, "f_upper": 512, "signals": 50}
HEAVY = {"min_mass": 98, "max_mass": 100, "max_bh_spin_mag": 0.02, "approximant": "IMRPhenomD"}
UNEQUAL = {"min_mass1": 195, "max_mass1": 220, "min_mass2": 4, "max_mass2": 4.1}
LIGHTER = {"min_mass": 20, "max_mass": 26, "min_spin1z": 0.5, "max_spin1z": 0.51}
CASES = {
    "late starts": {**HEAVY, "optimize_flow": 0.995, "min_duration": 0.15},
    "PyCBC's estimate is short": {
        **{**UNEQUAL, "min_spin1z": -0.55, "max_spin1z": -0.5},
        **{"approximant": "IMRPhenomD", "min_duration": 0.15},
    },
    "an inspiral": {**LIGHTER, "approximant": "TaylorF2", "min_duration": 3.5},
    "an early end": {**LIGHTER, "approximant": "TaylorF2", "f_upper": 30, "min_duration": 2.8},
}


@pytest.mark.parametrize("case", CASES)
def test_every_template_lasts_that_long_by_pycbcs_own_estimate(case, tmp_path):
    settings = Settings(**RUN | CASES[case])
    with h5py.File(export(build(settings), tmp_path / "bank.hdf")[0]) as file:
        exported = file["template_duration"][:]
        names = *PARAMETERS, "f_lower"
        rows = [{name: file[name][row] for name in names} for row in range(len(exported))]
    theirs = [get_waveform_filter_length_in_time(settings.model, **row) for row in rows]
    assert min(*exported, *theirs) >= settings.min_duration


def test_a_store_of_an_older_format_is_judged_as_it_was_built(tmp_path):
    """Version 1 was written by the first release, and version 2 has the same flags in format 4."""
    store = shutil.copytree(DATA / "format4.zarr", tmp_path / "bank.zarr")
    older, newer = (open_bank(store, version=version) for version in (1, 2))
    assert older.settings.short_templates and not newer.settings.short_templates
    assert following(replace(older.settings, short_templates=None), older.settings).short_templates
    for bank, short in ((older, True), (newer, False)):
        signals = verify(bank, signals=100).populations["masses"]
        lengths = [
            get_waveform_filter_length_in_time(
                "IMRPhenomD", f_lower=15, **dict(zip(PARAMETERS, row, strict=True))
            )
            for row in signals.parameters
        ]
        assert signals.worst >= 0.97 and (min(lengths) < 0.15) == short
        assert Store(store).read(Store(store).add(bank).version).settings == bank.settings
